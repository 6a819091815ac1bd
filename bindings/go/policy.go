package rankope

// #include "job.h"
import "C"

// NoCandidate pads a ranking that is shorter than the others.
const NoCandidate = C.RANKOPE_NO_CANDIDATE

// A Policy is a ranker. It borrows its slices, which run over the whole log.
//
// Where a target or a draw sorts by score, ties go to the earlier candidate. A logger's ties may fall
// in any order.
type Policy struct {
	kind                 C.uint32_t
	temperature, epsilon float64
	chance               float64
	top                  int
	loggers              []Policy
	served, arms         []uint8
	shares               []float64
	isExperiment         bool
	// A logger's, where its kind holds none.
	loggingScores                                        []float64
	depth                                                int
	offsets, rankings                                    []uint32
	scores, weights, probabilities, propensities, prefix []float64
}

// PlackettLuce draws each next item with probability proportional to exp(score / temperature).
func PlackettLuce(scores []float64, temperature float64) Policy {
	return Policy{kind: C.RANKOPE_POLICY_PLACKETT_LUCE, scores: scores, temperature: temperature}
}

// EpsilonGreedy sorts by score, but with chance epsilon shuffles.
func EpsilonGreedy(scores []float64, epsilon float64) Policy {
	return Policy{kind: C.RANKOPE_POLICY_EPSILON_GREEDY, scores: scores, epsilon: epsilon}
}

// Uniform shuffles.
func Uniform() Policy { return EpsilonGreedy(nil, 1) }

// Shuffle sorts by score, and then shuffles the top few.
func Shuffle(scores []float64, top int) Policy {
	return Policy{kind: C.RANKOPE_POLICY_SHUFFLE, scores: scores, top: top}
}

// Swap sorts by score, and swaps each pair of neighbours with this chance. The pairs start at
// position 1 or 2 with even odds.
func Swap(scores []float64, chance float64) Policy {
	return Policy{kind: C.RANKOPE_POLICY_SWAP, scores: scores, chance: chance}
}

// Several is up to 16 loggers in one log. served has, per impression, the index of the one that
// served it.
func Several(loggers []Policy, served []uint8) Policy {
	return Policy{kind: C.RANKOPE_POLICY_SEVERAL, loggers: loggers, served: served}
}

// Experiment is the logger of a canary or an A/B test, whose control sorts by scores. arms has, per
// impression, 0 where the control served it, and otherwise one more than the index of the target that did.
//
// shares is a row with each target's share of the traffic, or one such row for each impression where
// the shares changed. The control had the rest. A target that has a share must be [EpsilonGreedy] with 0.
func Experiment(scores []float64, arms []uint8, shares []float64) Policy {
	return Policy{kind: C.RANKOPE_POLICY_EPSILON_GREEDY, scores: scores, arms: arms, shares: shares, isExperiment: true}
}

// Rankings is any ranker, by samples. Impression i owns the rankings from offsets[i] up to
// offsets[i+1]. Each has a weight, and a row of depth indices among the impression's candidates.
func Rankings(offsets []uint32, weights []float64, rankings []uint32, depth int) Policy {
	const kind = C.RANKOPE_POLICY_RANKINGS
	return Policy{kind: kind, offsets: offsets, weights: weights, rankings: rankings, depth: depth}
}

// Marginals has a row for each candidate, with its probability at each of depth positions.
func Marginals(probabilities []float64, depth int) Policy {
	return Policy{kind: C.RANKOPE_POLICY_MARGINALS, probabilities: probabilities, depth: depth}
}

// Logged has, per slot, the probability of its item at its position, as [Draw] gives it. prefix may
// be nil, or the probability of the list down to each slot.
func Logged(propensities, prefix []float64) Policy {
	return Policy{kind: C.RANKOPE_POLICY_LOGGED, propensities: propensities, prefix: prefix}
}

// Empirical is a logger whose probabilities are counted within each query. It cannot stream.
func Empirical() Policy { return Policy{kind: C.RANKOPE_POLICY_EMPIRICAL} }

// AsShown is a deterministic ranker that shows what the log shows.
func AsShown() Policy { return Policy{kind: C.RANKOPE_POLICY_AS_SHOWN} }

// WithScores gives a logger that holds no scores, such as [AsShown] or [Logged], its score of each
// candidate. They serve only to predict relevance. For several loggers, call it on [Several].
func (p Policy) WithScores(scores []float64) Policy {
	p.loggingScores = scores
	return p
}

// WithPrefix gives [AsShown] the logger's probability of the list down to each slot, where that is
// all that is known. It serves the estimators that weight whole lists.
func (p Policy) WithPrefix(prefix []float64) Policy {
	p.prefix = prefix
	return p
}

// Rankers are the policy that made a log, and up to eight to judge on it.
type Rankers struct {
	Logging Policy
	Targets []Policy
}

func (j *job) setPolicy(c *C.rankope_policy, p *Policy) {
	if p.isExperiment && c != &j.c.policies[0] {
		j.fail(badArgument("policy", "only the logging policy can be an Experiment"))
	}
	c.size, c.kind, c.depth = C.sizeof_rankope_policy, p.kind, j.count("depth", p.depth)
	c.temperature, c.epsilon = C.double(p.temperature), C.double(p.epsilon)
	c.chance, c.top = C.double(p.chance), C.uint64_t(j.count("top", p.top))
	lend(j, &c.scores.data, &c.scores.len, p.scores)
	lend(j, &c.offsets.data, &c.offsets.len, p.offsets)
	lend(j, &c.weights.data, &c.weights.len, p.weights)
	lend(j, &c.rankings.data, &c.rankings.len, p.rankings)
	lend(j, &c.probabilities.data, &c.probabilities.len, p.probabilities)
	lend(j, &c.propensities.data, &c.propensities.len, p.propensities)
	lend(j, &c.prefix.data, &c.prefix.len, p.prefix)
}

func (j *job) setLogger(p *Policy) {
	c := &j.c.policies[0]
	j.setPolicy(c, p)
	if len(p.scores) == 0 {
		lend(j, &c.scores.data, &c.scores.len, p.loggingScores)
	}
	if count := len(p.loggers); count > C.RANKOPE_MAX_LOGGERS {
		j.fail(badArgument("loggers", "there are %d; give from 1 to %d", count, C.RANKOPE_MAX_LOGGERS))
		return
	}
	for index := range p.loggers {
		if p.loggers[index].loggingScores != nil {
			j.fail(badArgument("loggers", "call WithScores on Several, and not on one of its loggers"))
		}
		j.setPolicy(&j.c.loggers[index], &p.loggers[index])
	}
	c.policy_count = C.size_t(len(p.loggers))
	lend(j, &c.served.data, &c.served.len, p.served)
	if p.isExperiment && len(p.shares) == 0 {
		j.fail(badArgument("shares", "an Experiment needs each target's share"))
	}
	lend(j, &c.arms.data, &c.arms.len, p.arms)
	lend(j, &c.shares.data, &c.shares.len, p.shares)
}

func (j *job) setRankers(rankers Rankers) {
	count := len(rankers.Targets)
	if count == 0 || count > C.RANKOPE_MAX_TARGETS {
		j.fail(badArgument("Targets", "there are %d; give from 1 to %d", count, C.RANKOPE_MAX_TARGETS))
		return
	}
	j.setLogger(&rankers.Logging)
	for index := range rankers.Targets {
		j.setPolicy(&j.c.policies[1+index], &rankers.Targets[index])
	}
	j.c.targets = C.size_t(count)
}

// request starts a job on a policy whose scores are those of one request.
func request(policy *Policy) *job {
	j := newJob()
	if len(policy.scores) == 0 {
		j.fail(badArgument("policy", "it must be PlackettLuce, EpsilonGreedy, Shuffle or Swap, with scores"))
	}
	if policy.isExperiment {
		j.fail(badArgument("policy", "an Experiment has no one ranking; pass the ranker of the request's arm"))
	}
	j.setPolicy(&j.c.policies[0], policy)
	j.c.candidates = C.size_t(len(policy.scores))
	return j
}

// Draw picks a ranking to show for one request: indices of the policy's scores, top first. With it
// comes the probability of each of those items at its position, which a usable log must record.
//
// The same seed and key give the same ranking, so give each request its own key.
func Draw(policy Policy, positions int, seed, key uint64) ([]uint32, []float64, error) {
	j := request(&policy)
	if positions < 0 || positions > len(policy.scores) {
		j.fail(badArgument("positions", "%d candidates cannot fill %d", len(policy.scores), positions))
		return nil, nil, j.err
	}
	ranking, propensities := make([]uint32, positions), make([]float64, positions)
	j.c.positions, j.c.options.seed, j.c.key = C.size_t(positions), C.uint64_t(seed), C.uint64_t(key)
	lend(j, &j.c.ranking.data, &j.c.ranking.len, ranking)
	lend(j, &j.c.numbers.data, &j.c.numbers.len, propensities)
	if _, _, err := j.run(C.GO_DRAW); err != nil {
		return nil, nil, err
	}
	return ranking, propensities, nil
}

// Reach fills out with a row for each candidate of one request: its exact probability at each of
// the positions. factors may be nil. With one for each candidate, each ranking counts by the
// product of those above the position. out must not overlap an input.
func Reach(out []float64, policy Policy, positions int, factors []float64) error {
	j := request(&policy)
	j.c.positions = j.count("positions", positions)
	j.setOutput(out, policy.scores, factors)
	lend(j, &j.c.factors.data, &j.c.factors.len, factors)
	_, _, err := j.run(C.GO_REACH)
	return err
}
