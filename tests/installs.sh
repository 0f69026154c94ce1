#!/bin/sh
# Installs the last commit away from the checkout, and follows the tutorial there.
#     tests/installs.sh wheel|git PYTHON
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
"$2" -m venv "$folder/venv"
cd "$folder"
package="git+file://$root"
if [ "$1" = wheel ]; then
    venv/bin/pip wheel --quiet --no-deps "$package"
    package=$(echo raycast-*.whl)
fi
venv/bin/pip install --quiet "$package"
venv/bin/python -I "$root/tests/manual.py" "$root/docs/tutorial.md"
echo "The tutorial ran from a $1 install on $(venv/bin/python --version)."
