# shellcheck shell=bash
# Sourced by scripts/demo and scripts/test.

# installed_from ROOT: what an install depends on. A module with a .pxd is compiled.
installed_from() (
    cd "$1" || exit
    cksum pyproject.toml setup.py
    echo "DGPMPC_PURE=${DGPMPC_PURE:-}"
    find models firmware_bridge onboard groundstation -name '*.pxd' | sort | while read -r types; do
        cksum "$types" "${types%.pxd}.py"
    done
)

# use_environment EXTRA: make .venv-EXTRA in the checkout, install into it, and put it on PATH.
use_environment() {
    local extra="$1" root environment python candidate
    root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
    environment="$root/.venv-$extra"
    if ! installed_from "$root" | cmp -s - "$environment/installed.txt"; then
        for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python; do
            if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
                python="$candidate"
                break
            fi
        done
        if [ -z "${python:-}" ]; then
            echo "dgpmpc needs Python 3.11 or later. Set PYTHON to its path." >&2
            exit 2
        fi
        echo "Installing into $environment ..." >&2
        "$python" -m venv "$environment"
        "$environment/bin/python" -m pip install --quiet --editable "${root}[$extra]" >&2
        installed_from "$root" >"$environment/installed.txt"
    fi
    export PATH="$environment/bin:$PATH"
}
