# Sourced by the other scripts. `prepare EXTRAS` makes .venv hold this checkout, and puts it on the PATH.
root=$(cd "$(dirname "$0")/.." && pwd)

prepare() {
    venv=$root/.venv
    stamp=$venv/.installed$1
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing vqverdict$1 into $venv. This happens once." >&2
        [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root$1" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
    PATH=$venv/bin:$PATH
}
