BIN := .venv/bin
READY := .venv/.ready
RUN := results/sine-gordon

.PHONY: run install test test-full lint bench paper wheel-check container lock

run: $(READY)  ## the sine-Gordon ensemble on 2 ranks
	@DOLFIN_SWE_PROGRESS=$$([ -t 2 ] && echo bar || echo lines) $(BIN)/mpiexec -n 2 \
		$(BIN)/dolfin-swe run dolfin_swe/examples/sine-gordon.toml -o $(RUN) --overwrite

install: $(READY)

$(READY): requirements.lock pyproject.toml scripts/install.sh
	@bash scripts/install.sh
	@touch $@

test: $(READY)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-full: $(READY)  ## the full-size checks against exact values
	$(BIN)/python -m pytest -q -s -m full

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)  ## all benchmarks, or BENCH="stepping ranks"
	$(BIN)/pip install -q -c requirements.lock -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(BENCH)

paper: $(READY)
	$(BIN)/mpiexec -n 2 $(BIN)/dolfin-swe paper --resume

wheel-check: $(READY)
	bash scripts/check-install.sh wheel

container:
	bash docker/build-and-run.sh

lock: $(READY)  ## after a change of the dependencies
	bash scripts/lock.sh
