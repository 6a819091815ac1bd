package rankope_test

import (
	"context"
	"fmt"

	"rankope"
)

func Example() {
	// Two impressions with three candidates each. Both showed two of them, at random.
	log := &rankope.Log{
		CandidateOffsets: []uint32{0, 3, 6},
		SlotOffsets:      []uint32{0, 2, 4},
		Shown:            []uint32{0, 2, 1, 0},
		Positions:        []uint32{1, 2, 1, 2},
		Clicks:           []uint8{1, 0, 0, 1},
	}
	target := rankope.EpsilonGreedy([]float64{2, 1, 0, 0, 2, 1}, 0)
	report, err := rankope.Evaluate(context.Background(), log, rankope.Uniform(), target, nil)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(report.Recommended, report.Value.Value)
	// Output: iips 1.5
}
