package rankope

// #include "job.h"
import "C"

import "unsafe"

// A Finding is a fault of a log.
type Finding struct {
	// The kind of fault, with its remedy.
	Warning Remark
	// The column at fault, such as "clicks", "target" or "feature".
	Subject string
	// Which target or feature, from 0, counting the features of the context first.
	Index int
	// Whether an estimate from this log cannot be trusted.
	Grave bool
	// What was seen, in figures.
	Evidence string
}

// Check looks for what a broken join or export leaves in a log. [Evaluate] does so too, but gives
// only the warnings; this also says which column, and what was seen.
//
// There may be no targets. For a logger that is not known, pass [AsShown], with any scores.
func Check(log *Log, rankers Rankers) ([]Finding, error) {
	j := newJob()
	j.setLog(log)
	if len(rankers.Targets) == 0 {
		j.setLogger(&rankers.Logging)
	} else {
		j.setRankers(rankers)
	}
	made, _, err := j.run(C.GO_CHECK)
	var findings []Finding
	for ; len(made) >= C.sizeof_rankope_finding; made = made[C.sizeof_rankope_finding:] {
		var c C.rankope_finding
		copy(unsafe.Slice((*byte)(unsafe.Pointer(&c)), C.sizeof_rankope_finding), made)
		findings = append(findings, Finding{
			Warning:  newRemark(C.RANKOPE_ENUM_WARNING, c.warning),
			Subject:  name(C.RANKOPE_ENUM_SUBJECT, c.subject),
			Index:    int(c.index),
			Grave:    c.grave != 0,
			Evidence: C.GoString(&c.evidence[0]),
		})
	}
	return findings, err
}
