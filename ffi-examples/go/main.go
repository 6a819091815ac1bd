// A ranking server that judges a new ranker on the clicks that the live one gets.
//
//	POST /rank    {"Items": […], "Live": [scores], "New": [scores]} gives an ID and a list to show
//	POST /clicks  {"ID": …, "Clicked": [true, false, …]}, once for every list, clicked or not
//	GET  /report  how the new ranker would have done
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"log"
	"net/http"
	"os"
	"sync"
	"time"

	"rankope"
)

const (
	listLength = 3
	// A list is forgotten after this many later ones.
	remembered = 1 << 16
)

type request struct {
	Items     []uint64
	Live, New []float64
}

// The live ranker explores, which is what makes its log tell of other rankers.
func (r *request) rankers() rankope.Rankers {
	targets := []rankope.Policy{rankope.EpsilonGreedy(r.New, 0)}
	return rankope.Rankers{Logging: rankope.PlackettLuce(r.Live, 1), Targets: targets}
}

type list struct {
	ID uint64
	// Indices of the request's items, top first.
	Ranking      []uint32
	Propensities []float64
	request      *request
}

type feedback struct {
	ID      uint64
	Clicked []bool
}

type server struct {
	seed    uint64
	sums    *rankope.Accumulator
	mutex   sync.Mutex
	lastID  uint64
	waiting map[uint64]*list
}

func (s *server) rank(_ *http.Request, r *request) (any, error) {
	if len(r.Live) != len(r.Items) || len(r.New) != len(r.Items) {
		return nil, errors.New("every item needs both scores")
	}
	s.mutex.Lock()
	s.lastID++
	id := s.lastID
	delete(s.waiting, id-remembered)
	s.mutex.Unlock()

	ranking, propensities, err := rankope.Draw(r.rankers().Logging, listLength, s.seed, id)
	if err != nil {
		return nil, err
	}
	shown := &list{id, ranking, propensities, r}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.waiting[id] = shown
	return shown, nil
}

func (s *server) clicks(r *http.Request, f *feedback) (any, error) {
	if len(f.Clicked) != listLength {
		return nil, errors.New("every position needs true or false")
	}
	s.mutex.Lock()
	shown := s.waiting[f.ID]
	delete(s.waiting, f.ID)
	s.mutex.Unlock()
	if shown == nil {
		return nil, errors.New("no list with this ID waits for its clicks")
	}
	impression := &rankope.Log{
		CandidateOffsets: []uint32{0, uint32(len(shown.request.Items))},
		SlotOffsets:      []uint32{0, listLength},
		Items:            shown.request.Items,
		Shown:            shown.Ranking,
		Clicks:           make([]uint8, listLength),
		Keys:             []uint64{f.ID},
	}
	for at, clicked := range f.Clicked {
		impression.Positions = append(impression.Positions, uint32(at+1))
		if clicked {
			impression.Clicks[at] = 1
		}
	}
	return struct{}{}, s.sums.Observe(r.Context(), impression, shown.request.rankers())
}

func reply(w http.ResponseWriter, body any, err error) {
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	if err := json.NewEncoder(w).Encode(body); err != nil {
		log.Print(err)
	}
}

func withJSON[Body any](handle func(*http.Request, *Body) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body Body
		var answer any
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<14)).Decode(&body)
		if err == nil {
			answer, err = handle(r, &body)
		}
		reply(w, answer, err)
	}
}

// newHandler takes the path of a saved click model. Without one, there is IIPS but no ED-DR.
func newHandler(modelPath string, seed uint64) (http.Handler, error) {
	// The report may be asked for at any time, and as often as a dashboard likes.
	options := &rankope.Options{MaxMemory: 64 << 20, Anytime: true}
	if modelPath != "" {
		saved, err := os.ReadFile(modelPath)
		if err != nil {
			return nil, err
		}
		if options.Model, err = rankope.LoadModel(saved); err != nil {
			return nil, err
		}
	}
	sums, err := rankope.NewAccumulator(rankope.Shape{Positions: listLength}, new(request).rankers(), options)
	if err != nil {
		return nil, err
	}
	s, routes := &server{seed: seed, sums: sums, waiting: map[uint64]*list{}}, http.NewServeMux()
	routes.Handle("/rank", withJSON(s.rank))
	routes.Handle("/clicks", withJSON(s.clicks))
	routes.HandleFunc("/report", func(w http.ResponseWriter, _ *http.Request) {
		report, err := sums.Report(0)
		reply(w, report, err)
	})
	return routes, nil
}

func main() {
	address := flag.String("listen", "127.0.0.1:8080", "the address to serve on")
	model := flag.String("model", "", "a saved click model, without features")
	flag.Parse()
	handler, err := newHandler(*model, uint64(time.Now().UnixNano()))
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal((&http.Server{Addr: *address, Handler: handler, ReadTimeout: time.Minute}).ListenAndServe())
}
