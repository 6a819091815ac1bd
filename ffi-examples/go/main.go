// Replays a log through the server's part in judge.go. ffi-examples/shadow/test runs it.
//
//	serve MODEL LOG EMPTY SUMS   writes empty and filled sums, and prints each click's token and revenue
//	clicks EMPTY SUMS            reads such lines
//	report SUMS...               prints the findings as JSON
package main

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"log"
	"math"
	"os"
	"strconv"
	"sync"

	"rankope"
)

type candidate struct {
	id, kind string
	// The price is NaN where it is not known.
	price, live, shadow float64
}

type request struct {
	id, user, query, device string
	candidates              []candidate
	// The candidates that the live ranker put on the page, from the top.
	shown []uint32
	// What the user will do, which a server does not know yet: each clicked slot's revenue.
	clicked map[int]string
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func number(cell string) float64 {
	if cell == "" {
		return math.NaN()
	}
	return must(strconv.ParseFloat(cell, 64))
}

func read(path string) (all []*request) {
	for _, cell := range must(csv.NewReader(must(os.Open(path))).ReadAll())[1:] {
		if len(all) == 0 || all[len(all)-1].id != cell[0] {
			all = append(all, &request{id: cell[0], user: cell[1], query: cell[2], device: cell[3], clicked: map[int]string{}})
		}
		r := all[len(all)-1]
		if cell[5] != "" {
			slot := int(number(cell[5])) - 1
			for len(r.shown) <= slot {
				r.shown = append(r.shown, 0)
			}
			r.shown[slot] = uint32(len(r.candidates))
			if cell[6] == "1" {
				r.clicked[slot] = cell[11]
			}
		}
		r.candidates = append(r.candidates, candidate{cell[4], cell[10], number(cell[9]), number(cell[7]), number(cell[8])})
	}
	return all
}

func load(path string) *rankope.Accumulator {
	return must(rankope.LoadAccumulator(must(os.ReadFile(path)), nil))
}

func save(sums *rankope.Accumulator, path string) {
	check(os.WriteFile(path, must(sums.Bytes()), 0o666))
}

func serve(model *rankope.Model, all []*request, empty, filled string) {
	const workers = 4
	total := must(newJudge(model)).sums
	save(total, empty)
	var running sync.WaitGroup
	for worker := 0; worker < workers; worker++ {
		running.Add(1)
		go func(first int) {
			defer running.Done()
			own := must(newJudge(model))
			for at := first; at < len(all); at += workers {
				tokens := must(own.show(all[at]))
				for slot, revenue := range all[at].clicked {
					fmt.Println(tokens[slot], revenue)
				}
			}
			check(total.Merge(own.sums))
		}(worker)
	}
	running.Wait()
	save(total, filled)
}

func main() {
	log.SetFlags(0)
	switch given := append(os.Args[1:], ""); {
	case given[0] == "serve" && len(given) == 6:
		serve(must(rankope.LoadModel(must(os.ReadFile(given[1])))), read(given[2]), given[3], given[4])
	case given[0] == "clicks" && len(given) == 4:
		sums := load(given[1])
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			var token string
			var revenue float64
			must(fmt.Sscan(lines.Text(), &token, &revenue))
			check(sums.Click(token))
			check(sums.Earn(token, 0, revenue))
		}
		save(sums, given[2])
	case given[0] == "report" && len(given) > 2:
		total := load(given[1])
		for _, path := range given[2 : len(given)-1] {
			check(total.Merge(load(path)))
		}
		fmt.Println(string(must(total.JSON())))
	default:
		log.Fatal("usage: serve MODEL LOG EMPTY SUMS | clicks EMPTY SUMS | report SUMS...")
	}
}
