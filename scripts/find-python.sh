#!/usr/bin/env bash
# Prints the path of a Python >= 3.12. Each candidate is tested by running it, because pyenv has
# shims for inactive versions, which exist but fail.
candidates=("${PYTHON:-}" python3 python3.12 python3.13 python3.14 python)
for folder in "$(pyenv root 2>/dev/null)" "$HOME/.pyenv"; do
  candidates+=("$folder"/versions/3.*/bin/python)
done
candidates+=("$(uv python find '>=3.12' 2>/dev/null)")
for candidate in "${candidates[@]}"; do
  "$candidate" -c 'import sys, ensurepip; assert sys.version_info >= (3, 12); print(sys.executable)' \
    2>/dev/null && exit 0
done
echo "No Python 3.12 or newer with venv was found. Install one (sudo apt-get install python3-venv" \
  "on Debian 13 or Ubuntu 24.04, else: uv python install 3.12), or name it: make PYTHON=/path" >&2
exit 1
