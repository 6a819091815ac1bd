# What the tests of the packages share. They run from the top of the checkout.
set -euo pipefail

# It lies outside the checkout, so that nothing there can be found by accident.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Shows a command's output only if it fails.
quietly() {
    "$@" > "$scratch/output" 2>&1 || { cat "$scratch/output" >&2; fail "this failed: $*"; }
}

# refused PATTERN COMMAND...: the command must fail, and say why.
refused() {
    local pattern=$1
    shift
    if "$@" > "$scratch/output" 2>&1; then fail "this should have failed: $*"; fi
    grep -q "$pattern" "$scratch/output" || { cat "$scratch/output" >&2; fail "no \"$pattern\": $*"; }
}

# near_truth LABEL OUTPUT: a line "LABEL value (low to high)" must be followed by one that ends in
# the true value, no further off than the interval is wide, which is about four standard errors.
near_truth() {
    tr -d '()' <<< "$2" | awk -v label="$1" '
        width { missed += ($NF - value) ^ 2 > width ^ 2; compared++; width = 0 }
        $1 == label { value = $2; width = $5 - $3; missed += !(width > 0) }
        END { exit missed || !compared }' || fail "an estimate is far from the truth: $2"
}
