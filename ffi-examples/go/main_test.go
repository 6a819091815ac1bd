package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"rankope"
)

// The users look at position k with chance 1/k, and then click by the item's appeal.
var (
	appeal = []float64{0.1, 0.2, 0.4, 0.6, 0.8}
	query  = request{Items: []uint64{10, 11, 12, 13, 14}, Live: []float64{1, 0.5, 0, 0.5, 0}, New: appeal}
)

const truth = 0.8 + 0.6/2 + 0.4/3

func browse(shown list) feedback {
	random, seen := rand.New(rand.NewSource(int64(shown.ID))), feedback{ID: shown.ID}
	for at, item := range shown.Ranking {
		seen.Clicked = append(seen.Clicked, random.Float64() < appeal[item]/float64(at+1))
	}
	return seen
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// saveModel fits one to earlier traffic.
func saveModel(t *testing.T) string {
	log := &rankope.Log{CandidateOffsets: []uint32{0}, SlotOffsets: []uint32{0}}
	for id := uint64(1e6); id < 1e6+2000; id++ {
		ranking, _, err := rankope.Draw(query.rankers().Logging, listLength, 0, id)
		check(t, err)
		for at, clicked := range browse(list{ID: id, Ranking: ranking}).Clicked {
			log.Positions = append(log.Positions, uint32(at+1))
			log.Clicks = append(log.Clicks, map[bool]uint8{true: 1}[clicked])
		}
		log.Items, log.Shown = append(log.Items, query.Items...), append(log.Shown, ranking...)
		log.CandidateOffsets = append(log.CandidateOffsets, uint32(len(log.Items)))
		log.SlotOffsets = append(log.SlotOffsets, uint32(len(log.Shown)))
	}
	model, err := rankope.Fit(context.Background(), log, nil, nil)
	check(t, err)
	path := filepath.Join(t.TempDir(), "clicks.model")
	check(t, os.WriteFile(path, model.Bytes(), 0o600))
	return path
}

// serve starts the server on loopback, and gives a function that calls it.
func serve(t *testing.T, model string) func(path string, body, answer any) error {
	handler, err := newHandler(model, 1)
	check(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return func(path string, body, answer any) error {
		text, _ := json.Marshal(body)
		response, err := server.Client().Post(server.URL+path, "application/json", bytes.NewReader(text))
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if text, _ = io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
			return fmt.Errorf("%d %s", response.StatusCode, text)
		}
		return json.Unmarshal(text, answer)
	}
}

func TestTheServerFindsTheValueOfTheNewRanker(t *testing.T) {
	call, group := serve(t, saveModel(t)), sync.WaitGroup{}
	for user := 0; user < 4; user++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for visit := 0; visit < 300; visit++ {
				var shown list
				err := call("/rank", query, &shown)
				if err == nil {
					err = call("/clicks", browse(shown), new(any))
				}
				if err != nil {
					t.Error(err)
					return
				}
			}
		}()
	}
	group.Wait()
	var report rankope.Report
	check(t, call("/report", nil, &report))
	if report.Impressions != 1200 || report.Recommended != "ed-dr" || report.Verdict != "better" || !report.Anytime ||
		report.Value.StdError > 0.1 || math.Abs(report.Value.Value-truth) > 4*report.Value.StdError {
		t.Errorf("the truth is %v, and the report %+v", truth, report)
	}
}

func TestBadRequestsLeaveItServing(t *testing.T) {
	call := serve(t, "")
	refuses := func(path string, body any, text string) {
		t.Helper()
		if err := call(path, body, new(any)); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v, want %q", path, err, text)
		}
	}
	refuses("/report", nil, "no impression")
	refuses("/rank", "text", "400")
	refuses("/rank", request{Items: query.Items}, "both scores")
	refuses("/rank", request{[]uint64{1}, []float64{1}, []float64{1}}, "cannot fill")
	var shown list
	check(t, call("/rank", query, &shown))
	refuses("/clicks", feedback{ID: shown.ID}, "every position")
	check(t, call("/clicks", browse(shown), new(any)))
	refuses("/clicks", browse(shown), "no list")
}
