// ANALYZE. To read every row for a sample would take as long as the table is large. So a survey
// counts each device's rows from stored statistics, and the sample is then looked up at random
// places.

#include "client/postgres/executor/callbacks.h"

#include <math.h>

#include "access/htup_details.h"
#include "common/pg_prng.h"
#include "utils/memutils.h"
#include "utils/rel.h"

enum { kPlaces = 500, kMostRowsReadWhole = 20000, kMostSampledRows = 5000 };

typedef struct SamplePlace {
  char* device;
  int64 time;
} SamplePlace;

typedef struct Sampler {
  RowReader* reader;
  TupleDesc layout;
  Datum* columns;
  bool* nulls;
  MemoryContext row_context;
} Sampler;

static Survey* offered_survey = NULL;

static double Random(void) { return pg_prng_double(&pg_global_prng_state); }

// Each place goes to the device with the chance that its share of the rows so far gives it.
static void NoteDevice(Survey* survey, VarveText id, double rows, int64 first, int64 last) {
  survey->rows += rows;
  survey->first_time = Min(survey->first_time, first);
  survey->last_time = Max(survey->last_time, last);
  survey->place_count = kPlaces;
  // This steps straight from one place that the device gets to the next.
  const double log_of_miss = log1p(-rows / survey->rows);
  for (double i = floor(log1p(-Random()) / log_of_miss); i < kPlaces;
       i += 1 + floor(log1p(-Random()) / log_of_miss)) {
    SamplePlace* const place = &survey->places[(int)i];
    if (place->device != NULL) pfree(place->device);
    place->device = pnstrdup(id.data, id.size);
    place->time =
        (int64)pg_prng_uint64_range(&pg_global_prng_state, 0, (uint64)last - (uint64)first) + first;
  }
}

// The batch has each field's count, then each one's first time, and then each one's last.
static void NoteBatch(Survey* survey, Form form, Call* call, const VarveBatch* batch) {
  const size_t fields = batch->column_count / 3;
  size_t* const next = palloc0(fields * sizeof(size_t));
  for (size_t row = 0; row < batch->rows; ++row) {
    double rows = 0;
    int64 first = PG_INT64_MAX;
    int64 last = PG_INT64_MIN;
    for (size_t field = 0; field < fields; ++field) {
      const double count = (double)batch->columns[field].words[row];
      if (count == 0) continue;
      rows = form == kNarrow ? rows + count : Max(rows, count);
      first = Min(first, (int64)batch->columns[fields + field].words[next[field]]);
      last = Max(last, (int64)batch->columns[2 * fields + field].words[next[field]]);
      ++next[field];
    }
    if (rows > 0 && row >= batch->first_row)
      NoteDevice(survey, DeviceAt(call, batch->device_of_row[row]).id, rows, first, last);
  }
  pfree(next);
}

Survey* SurveyTable(Oid relation, Oid user) {
  const RemoteTable* const table = OpenRemoteTable(relation, user);
  Survey* const survey = palloc(sizeof(Survey));
  *survey =
      (Survey){relation, 0, PG_INT64_MAX, PG_INT64_MIN, palloc0(kPlaces * sizeof(SamplePlace))};
  Call* const call = NewCall();
  VarveRequest request = {.from = PG_INT64_MIN, .through = PG_INT64_MAX};
  VarveBatch batch;
  if (table->form == kDevices) {
    BeginCall(call, VarveStartListDevices(&table->target, &request));
    while (NextBatch(call, &batch)) {
      for (uint32 i = 0; i < batch.rows; ++i) NoteDevice(survey, DeviceAt(call, i).id, 1, 0, 0);
    }
    return survey;
  }
  bool has_fields = false;
  BeginCall(call, VarveStartListFields(&table->target));
  while (NextBatch(call, &batch)) has_fields = batch.column_count > 0;
  request.select = "count(*), first_time(*), last_time(*)";
  request.is_aggregate = true;
  request.group_keys = (VarveStrings){(const char*[]){"device"}, 1};
  if (has_fields) BeginCall(call, VarveStartQuery(&table->target, &request));
  while (NextBatch(call, &batch)) NoteBatch(survey, table->form, call, &batch);
  return survey;
}

static void WithdrawSurvey(void* unused) { offered_survey = NULL; }

void OfferSurvey(Survey* survey) {
  const MemoryContext context = GetMemoryChunkContext(survey);
  MemoryContextCallback* const withdrawal =
      MemoryContextAllocZero(context, sizeof(MemoryContextCallback));
  withdrawal->func = WithdrawSurvey;
  MemoryContextRegisterResetCallback(context, withdrawal);
  offered_survey = survey;
}

// Keeps up to `most` of a request's rows at random, and adds the number of all of them to `seen`.
static int KeepAtRandom(const Sampler* sampler, const VarveRequest* request, HeapTuple* kept,
                        int most, double* seen) {
  const MemoryContext context = CurrentMemoryContext;
  StartRows(sampler->reader, request);
  for (int64 count = 0;; ++count) {
    MemoryContextReset(sampler->row_context);
    MemoryContextSwitchTo(sampler->row_context);
    const bool has_row = NextRow(sampler->reader, sampler->columns, sampler->nulls);
    MemoryContextSwitchTo(context);
    if (!has_row) {
      *seen += (double)count;
      return (int)Min(count, most);
    }
    const int64 place = count < most ? count : (int64)(Random() * (double)(count + 1));
    if (place >= most) continue;
    if (count >= most) heap_freetuple(kept[place]);
    kept[place] = heap_form_tuple(sampler->layout, sampler->columns, sampler->nulls);
  }
}

static int TakeSample(Relation relation, int level, HeapTuple* rows, int most, double* total,
                      double* dead) {
  const Oid id = RelationGetRelid(relation);
  const Oid owner = relation->rd_rel->relowner;
  const TupleDesc layout = RelationGetDescr(relation);
  const RemoteTable* const table = OpenRemoteTable(id, owner);
  RemoteQuery* const query = NewRemoteQuery(id, owner);
  for (AttrNumber i = 1; i <= (AttrNumber)layout->natts; ++i) {
    if (TupleDescAttr(layout, i - 1)->attisdropped) continue;
    const RemoteColumn column = ColumnOf(table, i);
    AddTableColumn(query, &column, i);
  }
  const Values no_values = {0};
  const Sampler sampler = {
      NewRowReader(query, table, &no_values, true), layout, palloc0(layout->natts * sizeof(Datum)),
      memset(palloc(layout->natts), true, layout->natts),
      AllocSetContextCreate(CurrentMemoryContext, "Varve sample", ALLOCSET_DEFAULT_SIZES)};
  const Survey* const survey =
      offered_survey && offered_survey->relation == id ? offered_survey : SurveyTable(id, owner);
  VarveRequest request = MakeRequest(query, table, &no_values, CallOf(sampler.reader));
  *total = *dead = 0;
  if (survey->rows <= kMostRowsReadWhole)
    return KeepAtRandom(&sampler, &request, rows, Min(most, kMostSampledRows), total);
  int taken = 0;
  request.limit = 1;
  for (int i = 0; i < Min(survey->place_count, most); ++i) {
    request.ids = (VarveStrings){(const char**)&survey->places[i].device, 1};
    request.from = survey->places[i].time;
    taken += KeepAtRandom(&sampler, &request, rows + taken, 1, total);
  }
  *total = survey->rows;
  return taken;
}

bool PrepareSample(Relation relation, AcquireSampleRowsFunc* take_sample, BlockNumber* pages) {
  *take_sample = TakeSample;
  *pages = 1;
  return true;
}
