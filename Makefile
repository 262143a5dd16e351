BIN := .venv/bin
STAMP := .venv/.installed$(MOLDFEM_STACK)

.PHONY: install demo live outputs test test-long lint paper bench

install: $(STAMP)

$(STAMP): pyproject.toml requirements-dev.txt container/environment.yml container/requirements*.txt
	@bash scripts/install.sh
	@touch $@

demo: install
	$(BIN)/moldfem demo output/demo

live: install
	$(BIN)/python demos/live_cast.py

outputs: install
	$(BIN)/python demos/plant_outputs.py

test: install
	@$(BIN)/python -m compileall -q moldfem  # or each of hundreds of processes may compile it
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile -m "not long"

test-long: install
	$(BIN)/python -m pytest --numprocesses 2 -m long

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --silent

lint: install node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent lint

paper: install
	@set -e; for study in demos/paper_*.py; do echo "$$study"; $(BIN)/python $$study; done

bench: install
	$(BIN)/python demos/benchmark.py
