#!/bin/bash
# Run the quick tests in a new environment under build/. Further arguments go to pytest.
#
#   run.sh newest   the newest Python here, with the newest dependencies
#   run.sh lowest   the oldest Python here that csec allows, with every lower bound pinned
#
# Pythons are looked for on the PATH and in pyenv. CSEC_TEST_PYTHON names another.
set -euo pipefail
cd "$(dirname "$0")/../.."

# Chosen for how much they ask of the libraries, and for taking about a minute together.
quick=(
  tests/units/test_operator.py tests/units/test_wire.py tests/coding tests/facts
  tests/formats/test_cases.py tests/formats/test_binary.py tests/formats/test_writing.py
  tests/sources/test_attached_formats.py tests/sources/test_kernels.py
  tests/jobs/test_every_kind.py tests/cluster/test_products.py tests/cluster/test_cluster_file.py
  tests/monitoring/test_access.py
)

case ${1:-} in
  newest) order=(--reverse) ;;
  lowest) order=(--stable) ;;
  *) echo "usage: $0 newest|lowest [PYTEST_ARGUMENT...]" >&2 && exit 2 ;;
esac
which=$1
shift

usable_pythons() {
  local describe='import ensurepip, sys; assert sys.version_info >= (3, 11)
print("%d.%d.%d" % sys.version_info[:3], sys.executable)'
  for python in python3 python3.{11..20} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    "$python" -c "$describe" 2>/dev/null || true
  done
}
python=${CSEC_TEST_PYTHON:-$(usable_pythons | sort -V "${order[@]}" | sed -n '1s/^[^ ]* //p')}
if [[ -z $python ]]; then
  echo "found no Python 3.11 or newer that can make a virtual environment" >&2
  exit 1
fi

if [[ $which == lowest ]]; then
  # SciPy 1.15 itself cannot load the one-dimensional sparse array that it saves for this test.
  quick+=(--deselect tests/formats/test_binary.py::test_a_sparse_vector_is_a_vector)
else
  # It hides os.O_NONBLOCK, which the standard library of Python 3.13 needs on Linux.
  quick+=(--deselect tests/formats/test_binary.py::test_reading_needs_no_call_that_windows_lacks)
fi

unset PYTHONPATH
venv=$PWD/build/$which
"$python" -m venv --clear "$venv"
touch "$venv/pins.txt"
[[ $which == newest ]] || "$python" tests/versions/lowest.py >"$venv/pins.txt"
install() {
  "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile --prefer-binary \
    --constraint "$venv/pins.txt" "$@"
}

# First as a user has it: a wheel, with no extras to make up for a dependency that is not declared.
install .
mkdir "$venv/elsewhere"
(
  cd "$venv/elsewhere"
  unset "${!CSEC_@}"
  printf 'x,y\n0,1\n1,3\n2,5\n' >line.csv
  "$venv/bin/csec" run regression line.csv --target y --workers 2 --json |
    "$venv/bin/python" -c 'import json, sys
fit = json.load(sys.stdin)
assert abs(fit["coefficients"][0] - 2) + abs(fit["intercept"] - 1) < 1e-9, fit'
)

install --editable '.[test]'
"$venv/bin/python" --version
"$venv/bin/pip" freeze | grep -iE '^(grpcio|numpy|protobuf|pyarrow|scipy)=='
exec "$venv/bin/pytest" "${quick[@]}" "$@"
