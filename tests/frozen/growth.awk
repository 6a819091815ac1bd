# From a released rankope.h and then today's, writes C that compiles only if each struct has grown
# safely. It follows the output of declarations.awk, which declares the released structs.
#
# - New fields start at the released sizeof. An older program's trailing padding may hold anything,
#   and the library accepts a shorter size only where a field starts.
# - The new fields of an input have no padding. An older library refuses any byte that is not 0.

function holds(condition, field, rule) {
    printf "_Static_assert(%s, \"%s.%s %s\");\n", condition, type, field, rule
}

/^ *\/\// { next }
FNR == NR && match($0, /const rankope_[a-z_]+ \*/) { input[substr($0, RSTART + 6, RLENGTH - 8)] = 1 }

/^typedef struct \{/ { inside = 1; count = 0; next }
inside && !/^\}/ {
    fields[++count] = $NF
    gsub(/^\*|\[.*|;/, "", fields[count])
    next
}
inside {
    inside = 0
    type = substr($2, 1, length($2) - 1)
    if (FNR == NR) released[type] = count
    if (!(type in released) || count <= released[type]) next
    first = fields[released[type] + 1]
    holds("offsetof(" type ", " first ") == sizeof(frozen_" type ")", first, "must start at the released sizeof")
    if (!(type in input)) next
    for (i = released[type] + 1; i <= count; i++) {
        end = "offsetof(" type ", " fields[i] ") + sizeof(((" type " *)0)->" fields[i] ")"
        following = i < count ? "offsetof(" type ", " fields[i + 1] ")" : "sizeof(" type ")"
        holds(end " == " following, fields[i], "must have no padding after it")
    }
}
