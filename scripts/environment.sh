# Sourced by the scripts beside it: `prepare EXTRAS` makes .venv and installs the checkout in it,
# unless that was done for this pyproject.toml.
root=$(cd "$(dirname "$0")/.." && pwd)
bin="$root/.venv/bin"

prepare() {
    stamp="$root/.venv/installed$1"
    if cmp -s "$root/pyproject.toml" "$stamp"; then
        return
    fi
    if ! "$bin/python" -m pip --version >/dev/null 2>&1; then
        python=${PYTHON:-python3}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "error: mcbench needs Python 3.11 or newer; name one in PYTHON" >&2
            exit 2
        fi
        "$python" -m venv "$root/.venv"
    fi
    echo "installing mcbench$1 in .venv" >&2
    "$bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root$1" >&2
    cp "$root/pyproject.toml" "$stamp"
}
