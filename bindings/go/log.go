package rankope

// #include "job.h"
import "C"

// A Log is a click log as flat columns.
//
// Impression i owns the candidates from CandidateOffsets[i] up to CandidateOffsets[i+1], and the
// slots from SlotOffsets[i] up to SlotOffsets[i+1].
type Log struct {
	// One more than there are impressions, ascending from 0.
	CandidateOffsets, SlotOffsets []uint32
	// Per slot: which of its impression's candidates it showed.
	Shown []uint32
	// Per slot: its position, ascending within an impression.
	Positions []uint32
	// Per slot: 1 for a click, else 0.
	Clicks []uint8

	// The rest is optional.

	// Per candidate: any id of the item.
	Items []uint64
	// At least the number of distinct items. It saves memory where ids are hashes.
	DistinctItems int
	// Per impression: a row of ContextWidth features, in any scale.
	Context      []float32
	ContextWidth int
	// Per candidate: a row of FeatureWidth features, in any scale.
	Features     []float32
	FeatureWidth int
	// Per impression: the query. Relevance may depend on it, and [Empirical] groups by it.
	Queries []uint64
	// Per impression: a user or a visit, for clustered standard errors.
	Clusters []uint64
	// Per impression: an id, so that its Monte Carlo draws do not depend on how the log is split.
	Keys []uint64
	// What a skipped position held: "unrecorded" (the default), or "foreign" such as an advert.
	Gaps string
	// Per slot: a row of OutcomeWidth amounts that it earned, such as revenue, clicked or not.
	Outcomes     []float64
	OutcomeWidth int
	// Per impression: how many impressions it stands for.
	SampleWeights []float64
	// Per impression: a row of SegmentWidth different segments that it is in, one for each way to
	// split the log. All are numbered from 0, below SegmentCount.
	Segments                   []uint8
	SegmentWidth, SegmentCount int
	// Per slot: 1 where a rule after the ranker put its item there. Every sort then does so too.
	Pinned []uint8
}

func (j *job) setLog(log *Log) {
	if log == nil {
		j.fail(badArgument("log", "it is nil"))
		return
	}
	c := &j.c.log
	c.size = C.sizeof_rankope_log
	lend(j, &c.candidate_offsets.data, &c.candidate_offsets.len, log.CandidateOffsets)
	lend(j, &c.slot_offsets.data, &c.slot_offsets.len, log.SlotOffsets)
	lend(j, &c.shown.data, &c.shown.len, log.Shown)
	lend(j, &c.positions.data, &c.positions.len, log.Positions)
	lend(j, &c.clicks.data, &c.clicks.len, log.Clicks)
	lend(j, &c.items.data, &c.items.len, log.Items)
	lend(j, &c.context.data, &c.context.len, log.Context)
	lend(j, &c.features.data, &c.features.len, log.Features)
	lend(j, &c.queries.data, &c.queries.len, log.Queries)
	lend(j, &c.clusters.data, &c.clusters.len, log.Clusters)
	lend(j, &c.keys.data, &c.keys.len, log.Keys)
	lend(j, &c.outcomes.data, &c.outcomes.len, log.Outcomes)
	lend(j, &c.sample_weights.data, &c.sample_weights.len, log.SampleWeights)
	lend(j, &c.segments.data, &c.segments.len, log.Segments)
	lend(j, &c.pinned.data, &c.pinned.len, log.Pinned)
	c.outcome_width = j.count("OutcomeWidth", log.OutcomeWidth)
	c.segment_width = j.count("SegmentWidth", log.SegmentWidth)
	c.segment_count = j.count("SegmentCount", log.SegmentCount)
	c.distinct_items = j.count("DistinctItems", log.DistinctItems)
	c.context_width = j.count("ContextWidth", log.ContextWidth)
	c.feature_width = j.count("FeatureWidth", log.FeatureWidth)
	j.choose(&c.gaps, C.RANKOPE_ENUM_GAPS, "Gaps", log.Gaps)
}
