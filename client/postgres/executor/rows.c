#include "client/postgres/executor/rows.h"

#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"
#include "utils/numeric.h"

enum { kRememberedBuckets = 256 };

typedef struct Cell {
  Datum datum;
  bool is_null;
} Cell;

// Every group tends to have the same buckets, and some expressions for them are slow.
typedef struct RememberedBucket {
  bool is_known;
  int64 start;
  Datum datum;
} RememberedBucket;

struct RowReader {
  const RemoteTable* table;
  const Values* values;
  Call* call;
  bool is_for_sample;
  // Whether each point is a row.
  bool gives_points;
  bool has_started;
  // Those that are the same for a whole device come first.
  const Output** outputs;
  int device_outputs;
  int output_count;

  VarveBatch batch;
  // Holds the next three, and goes with the batch.
  MemoryContext batch_context;
  // For each column, the position of its first value at or after the current row.
  size_t* positions;
  // For each device, its outputs once they have been needed.
  Cell** devices;
  RememberedBucket* buckets;
  // The next row, or else the column that has the next point.
  size_t next;
};

RowReader* NewRowReader(const RemoteQuery* query, const RemoteTable* table, const Values* values,
                        bool is_for_sample) {
  RowReader* const reader = palloc(sizeof(RowReader));
  *reader = (RowReader){table, values, NewCall(), is_for_sample,
                        table->form == kNarrow && !query->is_aggregate};
  reader->batch_context =
      AllocSetContextCreate(CurrentMemoryContext, "Varve batch", ALLOCSET_DEFAULT_SIZES);
  reader->outputs = palloc(list_length(query->outputs) * sizeof(Output*));
  for (int pass = 0; pass < 2; ++pass) {
    reader->device_outputs = reader->output_count;
    const ListCell* cell;
    foreach (cell, query->outputs) {
      const Output* const output = UNBOX(Output, lfirst(cell));
      if ((output->source <= kFromGroupTag) == (pass == 0))
        reader->outputs[reader->output_count++] = output;
    }
  }
  return reader;
}

Call* CallOf(RowReader* reader) { return reader->call; }

void StartRows(RowReader* reader, const VarveRequest* request) {
  const VarveTarget* const target = &reader->table->target;
  reader->call->is_quiet = reader->is_for_sample || reader->has_started;
  reader->has_started = true;
  reader->batch = (VarveBatch){0};
  reader->next = 0;
  BeginCall(reader->call, reader->table->form == kDevices ? VarveStartListDevices(target, request)
                                                          : VarveStartQuery(target, request));
}

static bool TakeBatch(RowReader* reader) {
  const VarveBatch* const batch = &reader->batch;
  MemoryContextReset(reader->batch_context);
  reader->batch = (VarveBatch){0};
  reader->next = 0;
  if (!NextBatch(reader->call, &reader->batch)) return false;
  reader->positions =
      MemoryContextAllocZero(reader->batch_context, batch->column_count * sizeof(size_t));
  reader->devices =
      MemoryContextAllocZero(reader->batch_context, batch->device_count * sizeof(Cell*));
  reader->buckets = NULL;
  if (!reader->gives_points) reader->next = batch->first_row;
  return true;
}

static Cell TextCell(VarveText text) {
  return (Cell){PointerGetDatum(cstring_to_text_with_len(text.data, (int)text.size))};
}

static Cell TagCell(VarveText text) {
  return text.size == 0 ? (Cell){.is_null = true} : TextCell(text);
}

static Cell TagsCell(const VarveDevice* device) {
  JsonbParseState* state = NULL;
  pushJsonbValue(&state, WJB_BEGIN_OBJECT, NULL);
  for (size_t i = 0; i < 2 * device->tag_count; ++i) {
    const VarveText part = i % 2 == 0 ? device->tags[i / 2].key : device->tags[i / 2].value;
    JsonbValue text = {.type = jbvString, .val.string = {(int)part.size, (char*)part.data}};
    pushJsonbValue(&state, i % 2 == 0 ? WJB_KEY : WJB_VALUE, &text);
  }
  return (Cell){JsonbPGetDatum(JsonbValueToJsonb(pushJsonbValue(&state, WJB_END_OBJECT, NULL)))};
}

static Cell DeviceCell(const Output* output, const VarveDevice* device) {
  if (output->source == kFromDevice) return TextCell(device->id);
  if (output->source == kFromGroupTag) return TagCell(device->id);
  if (output->source == kFromAllTags) return TagsCell(device);
  const size_t size = strlen(output->name);
  for (const VarveTag* tag = device->tags; tag < device->tags + device->tag_count; ++tag) {
    if (tag->key.size == size && memcmp(tag->key.data, output->name, size) == 0)
      return TagCell(tag->value);
  }
  return (Cell){.is_null = true};
}

static const Cell* CellsOfDevice(RowReader* reader, uint32 position) {
  if (reader->devices[position] != NULL) return reader->devices[position];
  const MemoryContext before = MemoryContextSwitchTo(reader->batch_context);
  const VarveDevice device = DeviceAt(reader->call, position);
  Cell* const cells = palloc(reader->device_outputs * sizeof(Cell));
  for (int i = 0; i < reader->device_outputs; ++i)
    cells[i] = DeviceCell(reader->outputs[i], &device);
  MemoryContextSwitchTo(before);
  return reader->devices[position] = cells;
}

static Cell BucketCell(RowReader* reader, const Output* output, int64 start) {
  if (reader->buckets == NULL)
    reader->buckets = MemoryContextAllocZero(reader->batch_context,
                                             kRememberedBuckets * sizeof(RememberedBucket));
  RememberedBucket* const bucket =
      &reader
           ->buckets[((uint64)start * UINT64CONST(0x9E3779B97F4A7C15) >> 32) % kRememberedBuckets];
  if (!bucket->is_known || bucket->start != start) {
    const Datum datum =
        EvaluateWith(reader->values, output->index, Int64GetDatum(TimestampOf(start))).datum;
    const MemoryContext before = MemoryContextSwitchTo(reader->batch_context);
    *bucket = (RememberedBucket){true, start,
                                 output->type == NUMERICOID ? datumCopy(datum, false, -1) : datum};
    MemoryContextSwitchTo(before);
  }
  return (Cell){bucket->datum};
}

static inline double RealAt(const VarveColumn* column, size_t i) {
  const union {
    uint64 word;
    double real;
  } wide = {column->words[i]};
  const union {
    uint32 word;
    float real;
  } narrow = {(uint32)wide.word};
  if (column->field.type == kVarveDouble) return wide.real;
  return column->field.type == kVarveFloat ? narrow.real : (double)(int64)wide.word;
}

static Cell FieldTextCell(const RowReader* reader, const VarveColumn* column, size_t i,
                          const char* name) {
  const VarveText text = TextAt(column, i);
  if (memchr(text.data, '\0', text.size) == NULL) return TextCell(text);
  if (reader->is_for_sample) return (Cell){.is_null = true};
  ereport(
      ERROR, errcode(ERRCODE_UNTRANSLATABLE_CHARACTER),
      errmsg("a value of \"%s\" in Varve's table \"%s\" has a NUL, which the type text cannot hold",
             name, reader->table->target.table),
      errhint("Change the type of the field's column to bytea."));
}

// The planner has made sure that the output's type holds the value.
static inline Cell ColumnCell(const RowReader* reader, const Output* output,
                              const VarveColumn* column, size_t i) {
  const int64 word = (int64)column->words[i];
  Cell cell = {0};
  if (output->source != kFromColumn) {
    cell.is_null = !FinishExactly(output->source, TextAt(column, i), &cell.datum);
    return cell;
  }
  switch (output->type) {
    case FLOAT8OID:
      return (Cell){Float8GetDatum(RealAt(column, i))};
    case FLOAT4OID:
      // Its bits go unchanged, since a conversion could alter a NaN.
      return (Cell){column->field.type == kVarveFloat ? Int32GetDatum((int32)word)
                                                      : Float4GetDatum((float)RealAt(column, i))};
    case TIMESTAMPTZOID:
      return (Cell){Int64GetDatum(TimestampOf(word))};
    case NUMERICOID:
      return (Cell){NumericGetDatum(int64_to_numeric(word))};
    case TEXTOID:
    case VARCHAROID:
      return FieldTextCell(reader, column, i, output->name);
    case BYTEAOID:
      return TextCell(TextAt(column, i));
    default:
      return (Cell){Int64GetDatum(word)};
  }
}

static Cell PointCell(const RowReader* reader, const Output* output, const VarveColumn* column,
                      size_t i) {
  const VarveType type = column->field.type;
  if (output->source == kFromPointField) return (Cell){CStringGetTextDatum(column->field.name)};
  if (output->source == kFromPointValue)
    return type == kVarveText ? (Cell){.is_null = true} : (Cell){Float8GetDatum(RealAt(column, i))};
  if (type == kVarveText) return FieldTextCell(reader, column, i, column->field.name);
  const char* const text = type == kVarveBoolean  ? (column->words[i] != 0 ? "true" : "false")
                           : type == kVarveDouble ? double_to_shortest_decimal(RealAt(column, i))
                           : type == kVarveFloat
                               ? float_to_shortest_decimal((float)RealAt(column, i))
                               : psprintf("%lld", (long long)column->words[i]);
  return (Cell){CStringGetTextDatum(text)};
}

// Finds the position of a row's value. Rows must be asked for in order.
static inline bool FindValue(RowReader* reader, int index, size_t row, size_t* position) {
  const VarveColumn* const column = &reader->batch.columns[index];
  *position = row;
  if (column->rows == NULL) return row < column->count;
  size_t* const next = &reader->positions[index];
  while (*next < column->count && column->rows[*next] < row) ++*next;
  *position = *next;
  return *next < column->count && column->rows[*next] == row;
}

// Moves on to the narrow form's next point, and finds its row and position. False at the batch's
// end.
static bool NextPoint(RowReader* reader, size_t* row, size_t* position) {
  for (; reader->next < reader->batch.column_count; ++reader->next) {
    const VarveColumn* const column = &reader->batch.columns[reader->next];
    while (reader->positions[reader->next] < column->count) {
      *position = reader->positions[reader->next]++;
      *row = column->rows == NULL ? *position : column->rows[*position];
      if (*row >= reader->batch.first_row) return true;
    }
  }
  return false;
}

bool NextRow(RowReader* reader, Datum* columns, bool* nulls) {
  const VarveBatch* const batch = &reader->batch;
  size_t row = 0;
  size_t position = 0;
  while (reader->gives_points ? !NextPoint(reader, &row, &position)
                              : (row = reader->next++) >= batch->rows) {
    if (!TakeBatch(reader)) return false;
  }
  const Cell* const of_device =
      reader->device_outputs > 0 ? CellsOfDevice(reader, batch->device_of_row[row]) : NULL;
  for (int i = 0; i < reader->output_count; ++i) {
    const Output* const output = reader->outputs[i];
    Cell cell = {.is_null = true};
    if (i < reader->device_outputs) {
      cell = of_device[i];
    } else if (output->source >= kFromColumn) {
      if (FindValue(reader, output->index, row, &position))
        cell = ColumnCell(reader, output, &batch->columns[output->index], position);
    } else if (output->source == kFromTime || output->source == kFromTimeNs) {
      cell = (Cell){Int64GetDatum(output->source == kFromTime ? TimestampOf(batch->times[row])
                                                              : batch->times[row])};
    } else if (output->source == kFromBucket) {
      cell = BucketCell(reader, output, batch->times[row]);
    } else {
      cell = PointCell(reader, output, &batch->columns[reader->next], position);
    }
    columns[output->position] = cell.datum;
    nulls[output->position] = cell.is_null;
  }
  return true;
}
