package main

import "rankope"

// A judge is the server's part: it sets a shadow ranker against the live one, and keeps nothing for a request.
// Goroutines may share one, and take turns; for more throughput, give each its own.
type judge struct {
	model               *rankope.Model
	device, price, kind *rankope.Column
	sums                *rankope.Accumulator
}

func rankers(live, shadow []float64) rankope.Rankers {
	targets := []rankope.Policy{rankope.EpsilonGreedy(shadow, 0)}
	return rankope.Rankers{Logging: rankope.EpsilonGreedy(live, 0), Targets: targets}
}

func newJudge(model *rankope.Model) (j *judge, err error) {
	j = &judge{model: model}
	for name, column := range map[string]**rankope.Column{"x_device": &j.device, "f_price": &j.price, "f_kind": &j.kind} {
		if *column, err = model.Column(name); err != nil {
			return nil, err
		}
	}
	options := &rankope.Options{Model: model, Names: []string{"live", "shadow"}, Outcomes: 1}
	j.sums, err = rankope.NewAccumulator(rankope.Shape{Positions: 10, Clustered: true}, rankers(nil, nil), options)
	return j, err
}

// show gives a token for each shown candidate, to put in its link.
func (j *judge) show(r *request) (tokens []string, err error) {
	note := func(failure error) {
		if err == nil {
			err = failure
		}
	}
	key := func(id string) uint64 {
		own, failure := rankope.Key(id)
		note(failure)
		return own
	}
	log := &rankope.Log{
		CandidateOffsets: []uint32{0, uint32(len(r.candidates))},
		SlotOffsets:      []uint32{0, uint32(len(r.shown))},
		Shown:            r.shown,
		Keys:             []uint64{key(r.id)},
		Clusters:         []uint64{key(r.user)},
		Queries:          []uint64{key(r.query)},
		Context:          make([]float32, j.model.ContextWidth),
		ContextWidth:     j.model.ContextWidth,
		Features:         make([]float32, j.model.FeatureWidth*len(r.candidates)),
		FeatureWidth:     j.model.FeatureWidth,
	}
	note(j.device.SetText(log.Context, 0, r.device))
	var live, shadow []float64
	for row, c := range r.candidates {
		log.Items, live, shadow = append(log.Items, key(c.id)), append(live, c.live), append(shadow, c.shadow)
		note(j.price.SetNumber(log.Features, row, c.price))
		note(j.kind.SetText(log.Features, row, c.kind))
	}
	for slot := range r.shown {
		log.Positions = append(log.Positions, uint32(slot+1))
	}
	if err != nil {
		return nil, err
	}
	return j.sums.Serve(log, rankers(live, shadow))
}
