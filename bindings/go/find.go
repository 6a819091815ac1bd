package rankope

// #include "job.h"
import "C"

// A FoundLogger is what the shown order says of the logger.
type FoundLogger struct {
	// The logger to evaluate with. It borrows the scores.
	Policy Policy `json:"-"`
	// Its kind, such as "plackett-luce" or "epsilon-greedy", and its temperature, epsilon, top or
	// chance. A sort is "epsilon-greedy" with 0.
	Kind      string
	Parameter float64
	// Whether it explains the order. If not, it is [AsShown] with the scores: log those that the
	// lists were really sorted by.
	Explained bool
	// The share of the shown lists that are sorted by score.
	SortedShare float64
	// What speaks against chance, unless it is Explained.
	Misfit string
}

// FindLogger infers the logger from its score of each candidate, and the shown order. The targets
// are those to be evaluated: disorder that they can predict is not chance. There may be none.
func FindLogger(log *Log, scores []float64, targets []Policy) (*FoundLogger, error) {
	j := newJob()
	j.setLog(log)
	if shown := AsShown().WithScores(scores); len(targets) == 0 {
		j.setLogger(&shown)
	} else {
		j.setRankers(Rankers{shown, targets})
	}
	_, result, err := j.run(C.GO_FIND)
	if err != nil {
		return nil, err
	}
	c := &result.logger
	p := Policy{
		kind: c.kind, scores: scores, top: int(c.top),
		temperature: float64(c.temperature), epsilon: float64(c.epsilon), chance: float64(c.chance),
	}
	return &FoundLogger{
		Policy: p,
		Kind:   name(C.RANKOPE_ENUM_POLICY, c.kind),
		// A kind has one of these, and the others are 0.
		Parameter:   p.temperature + p.epsilon + p.chance + float64(p.top),
		Explained:   result.found.explained != 0,
		SortedShare: float64(result.found.sorted_share),
		Misfit:      C.GoString(&result.found.misfit[0]),
	}, nil
}
