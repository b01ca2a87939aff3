#!/usr/bin/env bash
# Usage: install_rpy2.sh PYTHON
# Installs the rpy2 that suits the R on the PATH, and fails if there is no R.
set -euo pipefail
command -v Rscript >/dev/null || exit 1

# Recent rpy2 calls R_getVar, which came with R 4.5.
requirement=$(Rscript -e 'cat(if (getRversion() >= "4.5") "rpy2>=3.6,<3.7" else "rpy2==3.5.17")')
"$1" -m pip install --quiet --disable-pip-version-check "$requirement"
