package rankope

/*
#include <rankope.h>

static rankope_status go_key(_GoString_ id, uint64_t *key, rankope_error *error) {
    return rankope_key(_GoStringPtr(id), _GoStringLen(id), key, error);
}
static rankope_status go_column(const uint8_t *model, size_t bytes, _GoString_ name, rankope_column *column,
                                rankope_error *error) {
    return rankope_model_column(model, bytes, _GoStringPtr(name), _GoStringLen(name), column, error);
}
static rankope_status go_set_text(const rankope_column *column, float *rows, size_t len, size_t row,
                                  _GoString_ text, rankope_error *error) {
    return rankope_column_set_text(column, rows, len, row, _GoStringPtr(text), _GoStringLen(text), error);
}
*/
import "C"

// Key gives the key that the command gives an id: of an item, a query, a user or a request. White space
// around it is no part of it. Text outside ASCII must be in the composed Unicode form, NFC.
func Key(id string) (uint64, error) {
	var key C.uint64_t
	err := tryQuickly(func(e *C.rankope_error) C.rankope_status { return C.go_key(id, &key, e) })
	return uint64(key), err
}

// A Column is one feature column of the table that a model was fitted on. Setting it allocates nothing.
// The zero Column stands for one that a model does not take.
type Column struct {
	c C.rankope_column
}

// Column looks one up by name. Do so once for each model. `rankope describe` lists them.
func (m *Model) Column(name string) (*Column, error) {
	if m == nil {
		return nil, badArgument("model", "it is nil")
	}
	column := new(Column)
	data, length := view(m.data)
	err := try(func(e *C.rankope_error) C.rankope_status { return C.go_column(data, length, name, &column.c, e) })
	if err != nil {
		return nil, err
	}
	return column, nil
}

// IsContext says whether it is set in a log's Context. Otherwise it is set in Features.
func (c *Column) IsContext() bool { return c != nil && c.c.is_context != 0 }

func (c *Column) arguments(rows []float32) (column *C.rankope_column, data *C.float, length C.size_t) {
	if c != nil {
		column = &c.c
	}
	if len(rows) > 0 {
		data = (*C.float)(&rows[0])
	}
	return column, data, C.size_t(len(rows))
}

// SetNumber sets its value in one row of a log's Context or Features. NaN is a missing value, of any column.
func (c *Column) SetNumber(rows []float32, row int, number float64) error {
	column, data, length := c.arguments(rows)
	return tryQuickly(func(e *C.rankope_error) C.rankope_status {
		return C.rankope_column_set_number(column, data, length, C.size_t(row), C.double(number), e)
	})
}

// SetText does the same for a category. One that the model does not know is no error. Empty text is a
// missing value.
func (c *Column) SetText(rows []float32, row int, text string) error {
	column, data, length := c.arguments(rows)
	return tryQuickly(func(e *C.rankope_error) C.rankope_status {
		return C.go_set_text(column, data, length, C.size_t(row), text, e)
	})
}
