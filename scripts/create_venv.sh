#!/usr/bin/env bash
# Usage: create_venv.sh PYTHON DIRECTORY
# Creates a virtual environment in which a C++ extension can be built.
set -euo pipefail
python=$1
directory=$2
apt_install=$(dirname "$0")/apt_install.sh

command -v "${CXX:-c++}" >/dev/null || "$apt_install" g++
command -v "$python" >/dev/null || "$apt_install" python3
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "ogive needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12" >&2
  exit 1
fi
"$python" -c 'import ensurepip' 2>/dev/null || "$apt_install" python3-venv
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
[[ -f $headers/Python.h ]] || "$apt_install" python3-dev

"$python" -m venv "$directory"
# Dependency groups came with pip 25.1.
"$directory/bin/python" -m pip install --quiet --disable-pip-version-check 'pip>=25.1'
