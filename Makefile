BIN := .venv/bin
READY := .venv/.ready
DEV := .venv/.extra-dev
RUN := results/sine-gordon

# .venv is built again when another FEniCSx is active than the one that it rests on.
ACTIVE := $(shell PYTHON="$(PYTHON)" bash scripts/active-fenicsx.sh 2>/dev/null)
CHANGED := $(if $(filter-out $(shell cat $(READY) 2>/dev/null),$(ACTIVE)),FORCE)

# Open MPI 5 and 4 would refuse more ranks than there are cores.
export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe
export OMPI_MCA_rmaps_base_oversubscribe ?= 1

.PHONY: run install test test-full test-clang test-debian test-minimum lint docs bench paper \
	wheel-check container lock FORCE

run: $(READY)  ## the sine-Gordon ensemble on 2 ranks
	@DOLFIN_SWE_PROGRESS=$$([ -t 2 ] && echo bar || echo lines) $(BIN)/mpiexec -n 2 \
		$(BIN)/dolfin-swe run dolfin_swe/examples/sine-gordon.toml -o $(RUN) --overwrite

install: $(DEV)

$(READY): requirements.lock pyproject.toml scripts/install.sh $(CHANGED)
	@bash scripts/install.sh

.venv/.extra-%: $(READY)
	@bash scripts/install.sh $*
	@touch $@

test: $(DEV)
	@$(BIN)/python -m compileall -q dolfin_swe # spares each of the many processes that tests start
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-full: $(DEV)  ## the full-size checks against exact values
	$(BIN)/python -m pytest -q -s -m full

test-clang: $(DEV)  ## the tests that reach every kernel, compiled by clang
	CC=clang $(BIN)/python -m pytest -q -n 2 --dist worksteal \
		tests/core/kernels tests/formulas/test_formula.py tests/linalg/solvers tests/fem \
		tests/linalg/propagators/test_allpass.py tests/linalg/propagators/test_polynomial.py \
		tests/test_released.py tests/stepping/test_time_loop.py

test-debian:  ## the tests on Debian 13's DOLFINx and Open MPI, in a chroot
	bash scripts/test-debian.sh

test-minimum:  ## the tests on the oldest packages that pyproject.toml allows
	bash scripts/test-minimum.sh

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.extra-docs  ## the manual as a site, in build/manual
	$(BIN)/python scripts/manual.py build/manual

bench: $(READY)  ## all benchmarks, or BENCH="stepping ranks"
	$(BIN)/pip install -q -c .venv/constraints.txt -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(BENCH)

paper: $(READY)
	$(BIN)/mpiexec -n 2 $(BIN)/dolfin-swe paper --resume

wheel-check: $(DEV)
	bash scripts/check-install.sh wheel

container:
	bash docker/build-and-run.sh

lock: $(READY)  ## after a change of the dependencies
	bash scripts/lock.sh
