# Times rankope beside its peers. Run it on an idle machine; the largest job needs 6 GB and many minutes.

REFERENCE ?= ../shared/reference.py
RANKOPE_DATA ?= ../shared/data
PEERS := $(BUILD)/peers

.PHONY: compare
compare: release $(PEERS)/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(PEERS)/bin/python -B benches/compare/compare.py \
		--reference $(REFERENCE) --data $(RANKOPE_DATA) --command $(RELEASE)/rankope $(COMPARE_FLAGS)

$(PEERS)/installed:
	python3 -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet numpy scipy scikit-learn pandas pyarrow tqdm
	$(PEERS)/bin/pip install --quiet --no-deps --ignore-requires-python obp==0.5.7
	touch $@
