package rankope

// #include <rankope.h>
import "C"

// A Model is a fitted click model. Changing its fields changes no result.
type Model struct {
	Fit FitSummary
	// The mean examination at each position, relative to the first.
	Curve []float64
	// The Label of the options that it was fitted with.
	Label []byte
	// The lengths of a row of the Context and of the Features that it takes.
	ContextWidth, FeatureWidth int
	data                       []byte
}

// LoadModel copies saved bytes, checks them in full, and refuses any that are damaged.
func LoadModel(saved []byte) (*Model, error) {
	own := clone(saved)
	data, length := view(own)
	info := C.rankope_model_info{size: C.sizeof_rankope_model_info}
	err := try(func(e *C.rankope_error) C.rankope_status {
		return C.rankope_model_check(data, length, &info, e)
	})
	if err != nil {
		return nil, err
	}
	// One more, so that there is a first to point at.
	curve := make([]float64, info.positions+1)
	err = try(func(e *C.rankope_error) C.rankope_status {
		return C.rankope_model_curve(data, length, (*C.double)(&curve[0]), info.positions, e)
	})
	if err != nil {
		return nil, err
	}
	label := clone(own[info.label_offset:][:info.label_len])
	return &Model{
		Fit:          *newFitSummary(&info.fit),
		Curve:        curve[:info.positions],
		Label:        label,
		ContextWidth: int(info.context_width),
		FeatureWidth: int(info.feature_width),
		data:         own[:info.bytes],
	}, nil
}

// Bytes gives a copy of the model to save or to send. It is the same on every machine.
func (m *Model) Bytes() []byte {
	if m == nil {
		return nil
	}
	return clone(m.data)
}
