# Sourced by the other scripts, with $root set. Makes .venv if need be, and puts it first on the path.
wanted=$(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)
if [ "$(cat "$root/.venv/installed" 2>/dev/null)" != "$wanted $root" ]; then
    for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python ""; do
        [ -n "$python" ] || { echo "stscale needs Python 3.11 or newer; install it, or set PYTHON" >&2; exit 1; }
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    echo "Installing into $root/.venv" >&2
    [ -x "$root/.venv/bin/pip" ] || "$python" -m venv "$root/.venv"
    "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint "$root/constraints.txt" --editable "${root}[dev]"
    # Only for the definitions of the operator's resources, which the manifests are tested against.
    "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint "$root/constraints.txt" --no-deps dask-kubernetes
    echo "$wanted $root" >"$root/.venv/installed"
fi
PATH="$root/.venv/bin:$PATH"
