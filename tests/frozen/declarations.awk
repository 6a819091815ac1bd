# Turns a released rankope.h into a C program that builds against today's header and library only
# if every constant, field, size and function of that release still holds.

function holds(condition, name) {
    printf "_Static_assert(%s, \"%s has changed\");\n", condition, name
}

BEGIN { print "#include <rankope.h>" }
/^ *\/\// { next }

/^#define RANKOPE_[A-Z0-9_]+ [0-9]/ {
    # A limit on the input may rise. The other two are the lengths of arrays.
    holds($2 ($2 ~ /_MAX_/ && $2 !~ /ESTIMATORS|EXAMINATIONS/ ? " >= " : " == ") $3, $2)
    next
}

/^typedef struct \{/ { inside = 1; count = 0; print; next }
inside && /^\}/ {
    type = substr($2, 1, length($2) - 1)
    old = "frozen_" type
    print "} " old ";"
    holds("sizeof(" type ")" (fields[1] == "size" ? " >= " : " == ") "sizeof(" old ")", type)
    for (i = 1; i <= count; i++) {
        f = fields[i]
        holds("offsetof(" type ", " f ") == offsetof(" old ", " f ")", type "." f)
        holds("_Generic(&((" type " *)0)->" f ", __typeof__(&((" old " *)0)->" f "): 1, default: 0)", type "." f)
    }
    inside = 0
    next
}
inside {
    print
    fields[++count] = $NF
    gsub(/^\*|\[.*|;/, "", fields[count])
    next
}

# A function or a typedef may be declared again, but only with the same type.
/^[a-z]/ && !/^extern/ {
    declaring = 1
    if ($1 != "typedef" && match($0, /rankope_[a-z0-9_]+\(/))
        functions = functions "    (void (*)(void))" substr($0, RSTART, RLENGTH - 1) ",\n"
}
declaring { print; declaring = !/;$/ }

END {
    print "void (*const exported[])(void) = {\n" functions "};"
    print "int main(void) { return 0; }"
}
