# `make demo` drives a maze and `make test` runs the tests. Each first makes a venv, and installs into it.
PYTHON ?= python3
VENV ?= .venv
SCENARIO ?= maze1_lshape
ROS_EXTRA ?= ros

# The ROS wheels set this in any Python that they start, and it would mislead the venv's.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

# A sourced ROS install's messages are built against the system's NumPy, and cannot load under a later major version.
ifdef ROS_DISTRO
PINS ?= $(shell $(PYTHON) -c 'import numpy; print(repr("numpy<2") * numpy.__version__.startswith("1."))' 2>/dev/null)
endif

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet

.PHONY: demo test lint soak install

demo: install
	$(BIN)/dcbf run $(SCENARIO) --ros-if-available

test: install
	$(BIN)/python -m pytest $(TESTS)

lint: install
	$(INSTALL) --editable '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: install
	$(BIN)/python test/soak.py

install: $(VENV)/installed

$(VENV)/installed: setup.py
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Needs Python 3.10 or later: make PYTHON=python3.12")'
# Debian's Python may lack ensurepip, and yet have a pip that can fill the venv.
	$(PYTHON) -m venv $(if $(ROS_DISTRO),--system-site-packages) $(VENV) || $(PYTHON) -m pip --python $(BIN)/python install pip
	@echo "Installing into $(VENV); this takes a minute or two."
# Ubuntu 22.04's pip builds with the system's old setuptools, which obeys setup.cfg and puts `dcbf` outside bin/.
	$(INSTALL) 'pip>=24' 'setuptools>=64'
# The kernels need few packages, so they compile while the others are installed.
	$(INSTALL) $(PINS) 'numba>=0.62.1,<0.69' 'shapely>=2.1' pillow pyyaml transforms3d
	$(BIN)/python -m polytope_dcbf_planner.sim.precompile >/dev/null 2>&1 &
	$(INSTALL) $(PINS) --editable '.[test]'
ifndef ROS_DISTRO
	$(INSTALL) $(PINS) --editable '.[$(ROS_EXTRA)]' || echo "No ROS 2 wheels fit this machine; going on without them."
endif
	$(BIN)/dcbf compile
	@touch $@
