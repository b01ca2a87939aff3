"""Binary and ordinal models as scikit-learn classifiers."""

try:
    from sklearn.utils.validation import validate_data as _validate_data  # noqa: F401
except ImportError as error:
    raise ImportError(
        'ogive.sklearn needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6"'
    ) from error

from ogive.sklearn.binary import LinkClassifier
from ogive.sklearn.ordinal import OrdinalClassifier

__all__ = ["LinkClassifier", "OrdinalClassifier"]
