#!/usr/bin/env bash
# Installs the sdist, a wheel built from it, and the last commit by its git URL, each into a clean
# environment outside the checkout, and runs the quick start there. It compiles three times.
set -euo pipefail
python=${1:-python3}
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"$root/scripts/create_venv.sh" "$python" builder
builder/bin/python -m pip install --quiet build
# Without options, `build` makes the sdist and then makes the wheel from that alone.
builder/bin/python -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
cp "$root/examples/quickstart.py" .

for source in dist/*.whl dist/*.tar.gz "git+file://$root"; do
  rm -rf clean
  "$root/scripts/create_venv.sh" "$python" clean
  SECONDS=0
  clean/bin/python -m pip install --quiet --no-cache-dir "$source"
  seconds=$SECONDS
  clean/bin/python -W error quickstart.py >/dev/null
  for file in py.typed _core/__init__.pyi; do
    test -f clean/lib/python*/site-packages/ogive/$file || { echo "$source lacks $file"; exit 1; }
  done
  echo "$source: installed in $seconds s, and the quick start ran."
done
