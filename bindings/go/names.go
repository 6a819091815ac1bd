package rankope

// #include <rankope.h>
import "C"

import (
	"strings"
	"sync"
)

// Version is that of the linked library.
func Version() string { return C.GoString(C.rankope_version()) }

var knownNames sync.Map

// names lists a RANKOPE_ENUM_* by code, with "" for a code that it lacks.
func names(enumeration C.uint32_t) *[C.RANKOPE_CODE_LIMIT]string {
	if known, ok := knownNames.Load(enumeration); ok {
		return known.(*[C.RANKOPE_CODE_LIMIT]string)
	}
	all := new([C.RANKOPE_CODE_LIMIT]string)
	for code := range all {
		all[code] = C.GoString(C.rankope_name(enumeration, C.uint32_t(code)))
	}
	knownNames.Store(enumeration, all)
	return all
}

func name(enumeration, code C.uint32_t) string { return names(enumeration)[code] }

func message(enumeration, code C.uint32_t) string {
	return C.GoString(C.rankope_message(enumeration, code))
}

// choose sets a field to the code of a name. It leaves the field alone for "".
func (j *job) choose(field *C.uint32_t, enumeration C.uint32_t, option, wanted string) {
	if wanted == "" {
		return
	}
	all := names(enumeration)
	for code, known := range all {
		if known == wanted {
			*field = C.uint32_t(code)
			return
		}
	}
	choices := strings.Join(strings.Fields(strings.Join(all[:], " ")), ", ")
	j.fail(badArgument(option, "there is no %q; choose from %s", wanted, choices))
}
