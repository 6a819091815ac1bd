# The choice of the targets that CI leaves out.
.PHONY: lint-ci
lint: lint-ci

lint-ci:
	command -v git > /dev/null || $(NEED) git
	.ci/test-skipped
