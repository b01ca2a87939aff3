#!/usr/bin/env bash
# Installs R, the packages of r_packages.txt, and what rpy2 needs to compile.
set -euo pipefail
here=$(dirname "$0")

# rpy2 links every library in `R CMD config --ldflags`; r-base-dev does not always bring these.
packages=(r-base-core r-base-dev libtirpc-dev libdeflate-dev libzstd-dev)
while read -r name; do
  packages+=("r-cran-$name")
done < <(grep -Ev '^(#|$)' "$here/r_packages.txt")

"$here/apt_install.sh" "${packages[@]}"
