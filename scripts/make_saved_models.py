"""Add the files of `tests/storage/format_1` that are missing, each with the answers of its fit.

Run it from the project's root, as `python -m scripts.make_saved_models`. A file that exists is the
evidence that old files still open, so it is never written again.
"""

import json

import ogive as og
from tests.storage.cases import CASES, NEW, fitted
from tests.storage.frozen import FOLDER, WITH_ROWS, figures


def main():
    FOLDER.mkdir(exist_ok=True)
    if not (new := FOLDER / "new_rows.json").exists():
        new.write_text(json.dumps(NEW[:4].to_dict("list")) + "\n")
    for name, rows in [*((name, False) for name in CASES), *((name, True) for name in WITH_ROWS)]:
        path = FOLDER / f"{name}{'.rows' * rows}.ogive"
        if not path.exists():
            fit = fitted(name)
            path.with_suffix(".json").write_text(json.dumps(figures(fit, name, rows)) + "\n")
            og.save(fit, path, rows=rows)
            print(path.name)


if __name__ == "__main__":
    main()
