# Every target sets up what it needs in .venv.
PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV := .venv
PYTHON_IN := $(if $(filter Windows_NT,$(OS)),Scripts/python.exe,bin/python)
PY := $(VENV)/$(PYTHON_IN)
SETTINGS := $(if $(DRAWS),--draws $(DRAWS)) $(if $(SEED),--seed $(SEED)) $(if $(METHOD),--method $(METHOD))

$(foreach name,draws seed method requests part,$(if $(filter command,$(origin $(name))),$(error write $(name)= in capitals)))

FIGURES := fig5 fig6 fig7 fig8 fig9 fig10 fig11 fig12
STUDIES := cell-free near-field convergence methods own-scheme per-antenna pairing pairing-check csi-error radar-tradeoff \
	optimality-gap multiple-access unequal-users sensing-tradeoff rate-splitting mimo ofdm imperfect-csit tradeoffs ris movable hybrid
PARTS := speed penalty proofs high-power downlink links sensing formulas ris hybrid selection large wideband blocks million release first-design sweeps

.PHONY: help install figures $(FIGURES) $(STUDIES) claims bench scaling stress search-quality simulators test test-slow test-lowest lint package docs clean
.NOTPARALLEL: # each study already uses every core

help:
	@echo "make install         the toolbox, in $(VENV)"
	@echo "make fig5 ... fig12  one of the paper's figures, into data/results; takes DRAWS=, SEED=, METHOD="
	@echo "make figures         all eight"
	@echo "make claims          the paper's claims, tested on those figures, and which are proven"
	@echo "make convergence     Algorithms 1 and 2, step by step"
	@echo "make methods         the paper's method against the fast one"
	@echo "make optimality-gap  both methods against the proven bound"
	@echo "make own-scheme      a worked example of your own scheme"
	@echo "make per-antenna, pairing, pairing-check, csi-error, radar-tradeoff   studies beyond the paper"
	@echo "make multiple-access SDMA, NOMA and RSMA: rate regions, sum and least rates, with bounds"
	@echo "make unequal-users   one R-user with one to four C-users"
	@echo "make sensing-tradeoff   rate against each radar measure, with and without radar streams"
	@echo "make tradeoffs       rate against CRB, and energy efficiency against target gain, with bounds"
	@echo "make rate-splitting  rate splitting in the setting of Fig. 12"
	@echo "make mimo            users with two antennas, under the dirty-paper capacity"
	@echo "make ofdm            rate against the gain on a target over subcarriers, and their powers"
	@echo "make imperfect-csit  SDMA and RSMA on samples of an uncertain channel, and their slopes"
	@echo "make ris, movable    a reconfigurable surface, and movable antennas, under a radar limit"
	@echo "make cell-free       the users' rates in a network of access points, with and without sensing"
	@echo "make near-field      beams that focus in range, and rate against the range's CRB"
	@echo "make hybrid          hybrid beams against the number of chains, under a radar limit"
	@echo "make bench           every benchmark; takes DRAWS=, SEED=, and PART= with any of:"
	@echo "                     $(PARTS)"
	@echo "make scaling         growth with the array"
	@echo "make stress          50,000 audited requests; takes REQUESTS=, SEED="
	@echo "make search-quality  how often the default search ends short of its rivals; takes DRAWS=, SEED="
	@echo "make simulators      round trips through Sionna RT, DeepMIMO and quadriga-lib"
	@echo "make test, test-slow, lint, package   the checks"
	@echo "make test-lowest     the tests on the lowest versions that pyproject.toml allows"
	@echo "make docs            rebuild docs/reference.md, and copy finished plots to docs/figures"
	@echo "make clean           delete data/results, so that studies are computed afresh"

$(PY):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-toolbox: pyproject.toml | $(PY)
	$(PY) -m pip install --quiet --editable .
	@touch $@

$(VENV)/has-dev $(VENV)/has-bench: $(VENV)/has-%: pyproject.toml | $(PY)
	$(PY) -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/has-toolbox

install: $(VENV)/has-toolbox

figures $(FIGURES) $(STUDIES) search-quality: $(VENV)/has-toolbox
	$(PY) -m experiments.$(subst -,_,$@) $(SETTINGS)

claims: figures
	$(PY) -m experiments.claims $(if $(DRAWS),--draws $(DRAWS))

bench: $(addprefix bench-,$(or $(PART),$(PARTS)))

$(addprefix bench-,$(PARTS)): bench-%: $(VENV)/has-bench
	$(PY) -m experiments.bench.$(subst -,_,$*) $(if $(filter $*,high-power first-design sweeps),,$(SETTINGS))

bench-%:
	$(error PART is $*; pass any of: $(PARTS))

scaling: $(VENV)/has-bench
	$(PY) -m experiments.bench.scaling

stress: $(VENV)/has-toolbox
	$(PY) -m experiments.stress $(if $(REQUESTS),--requests $(REQUESTS)) $(if $(SEED),--seed $(SEED))

# An environment of their own, since DeepMIMO holds NumPy back.
build/simulators/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/$(PYTHON_IN) -m pip install --quiet --editable ".[simulators]"
	@touch $@

simulators: build/simulators/installed
	$(<D)/$(PYTHON_IN) -m experiments.simulators

test: $(VENV)/has-dev
	$(PY) -c "import toolbox as t; t.bb_noma(t.los_channel(0, 4), t.rayleigh_channel(4, rng=0), csi_error=0.1); t.sdma([[1e-5, 1e-5]], objective='crb', targets_deg=0); t.sdma([[1e-5, 1e-5]]); t.sdma(t.rayleigh_channel((8, 32), rng=0), objective='min_rate', power_groups=range(32))" # compile once
	$(PY) -m pytest -q -n auto --maxprocesses 4

test-slow: $(VENV)/has-dev
	$(PY) -m pytest -q -n auto -m slow

LOWEST_PY = $(PY:$(VENV)/%=build/lowest/%)
test-lowest: | $(PY)
	$(PY) -m venv --clear build/lowest
	grep -oE '[A-Za-z][][A-Za-z0-9-]*>=[0-9.]+' pyproject.toml | sed 's/\[.*\]//; s/>=/==/' > build/lowest/pins.txt
	$(LOWEST_PY) -m pip install --quiet --constraint build/lowest/pins.txt --editable ".[dev]"
	$(LOWEST_PY) -m pytest -q -n auto --maxprocesses 4 $(TESTS)

lint: $(VENV)/has-dev
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c "from importlinter.cli import lint_imports_command as check; check()"

package: $(VENV)/has-dev
	$(PY) tests/check_package.py

docs: $(VENV)/has-toolbox
	$(PY) docs/build.py

clean:
	rm -rf data/results
