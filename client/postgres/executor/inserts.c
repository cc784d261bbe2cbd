// INSERT and COPY.

#include "client/postgres/executor/callbacks.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

static const size_t kBatchBytes = 2 << 20;

// The ri_FdwState of a table that rows are inserted into. One batch is sent while the next fills.
typedef struct Insertion {
  RemoteTable* table;
  // A dropped column has no type.
  RemoteColumn* columns;
  VarveRows* rows;
  MemoryContextCallback freer;
  bool has_rows;
  Call* call;
  int64 row_number;
  int64 expired_points;
  // Room for one row.
  VarveValue* values;
  VarveTag* tags;
} Insertion;

static void FreeRows(void* rows) { VarveFreeRows(rows); }

void BeginInsert(ModifyTableState* state, ResultRelInfo* target) {
  const TupleDesc layout = RelationGetDescr(target->ri_RelationDesc);
  // A partition that rows are routed to has no entry of its own.
  const Index entry =
      (target->ri_RootResultRelInfo ? target->ri_RootResultRelInfo : target)->ri_RangeTableIndex;
  Insertion* const insertion = target->ri_FdwState = palloc0(sizeof(Insertion));
  insertion->table = OpenRemoteTable(RelationGetRelid(target->ri_RelationDesc),
                                     exec_rt_fetch(entry, state->ps.state)->checkAsUser);
  insertion->call = NewCall();
  insertion->columns = palloc0(layout->natts * sizeof(RemoteColumn));
  insertion->values = palloc(layout->natts * sizeof(VarveValue));
  insertion->tags = palloc(layout->natts * sizeof(VarveTag));
  VarveField* const fields = palloc(layout->natts * sizeof(VarveField));
  size_t field_count = 0;
  for (int i = 0; i < layout->natts; ++i) {
    if (TupleDescAttr(layout, i)->attisdropped) continue;
    const RemoteColumn column = insertion->columns[i] =
        ColumnOf(insertion->table, (AttrNumber)(i + 1));
    if (column.role == kField) fields[field_count++] = (VarveField){column.name, column.type};
  }
  insertion->rows = VarveNewRows(fields, field_count);
  if (insertion->rows == NULL) RaiseOutOfMemory();
  insertion->freer = (MemoryContextCallback){.func = FreeRows, .arg = insertion->rows};
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &insertion->freer);
}

void BeginChange(ModifyTableState* state, ResultRelInfo* target, List* planned, int subplan,
                 int flags) {
  if (state->operation == CMD_INSERT) BeginInsert(state, target);
}

// Waits for the batch before, so that rows are stored in their order.
static void SendRows(Insertion* insertion) {
  insertion->expired_points += AwaitCount(insertion->call);
  if (insertion->has_rows)
    BeginCall(insertion->call, VarveStartWrite(&insertion->table->target, insertion->rows));
  insertion->has_rows = false;
}

static void RefuseRow(const Insertion* insertion, int code, const char* reason) {
  ereport(ERROR, errcode(code),
          errmsg("row %lld for Varve's table \"%s\" %s", (long long)insertion->row_number,
                 insertion->table->target.table, reason),
          errdetail("Earlier rows of the statement may have been stored."));
}

static VarveText TextOf(Datum datum) {
  const text* const value = DatumGetTextPP(datum);
  return (VarveText){VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value)};
}

// PostgreSQL passes a float by its bits, as Varve does.
static VarveValue ValueOf(VarveType type, Datum datum) {
  if (type == kVarveText) return (VarveValue){.text = TextOf(datum)};
  if (type == kVarveBoolean) return (VarveValue){.word = DatumGetBool(datum)};
  if (type == kVarveFloat) return (VarveValue){.word = DatumGetUInt32(datum)};
  return (VarveValue){.word = type == kVarveInt32 ? DatumGetInt32(datum) : DatumGetInt64(datum)};
}

// Each is null if the row lacks it.
static int64 TimeOfRow(const Insertion* insertion, const Datum* time, const Datum* exact) {
  if (time == NULL && exact == NULL)
    RefuseRow(insertion, ERRCODE_NOT_NULL_VIOLATION, "has neither time nor time_ns");
  const int128 nanos = exact != NULL ? DatumGetInt64(*exact) : NanosOf(DatumGetTimestampTz(*time));
  if (nanos <= PG_INT64_MIN || nanos > PG_INT64_MAX)
    RefuseRow(insertion, ERRCODE_DATETIME_VALUE_OUT_OF_RANGE,
              "has a time outside the years 1677 to 2262");
  if (time != NULL && TimestampOf((int64)nanos) != DatumGetTimestampTz(*time))
    RefuseRow(insertion, ERRCODE_CHECK_VIOLATION, "has a time and a time_ns that differ");
  return (int64)nanos;
}

TupleTableSlot* InsertRow(EState* state, ResultRelInfo* target, TupleTableSlot* row,
                          TupleTableSlot* planned) {
  Insertion* const insertion = target->ri_FdwState;
  const MemoryContext before = MemoryContextSwitchTo(GetPerTupleMemoryContext(state));
  const Datum* times[] = {[kTime] = NULL, [kTimeNs] = NULL};
  VarveDevice device = {.tags = insertion->tags};
  VarveValue* value = insertion->values;
  bool has_value = false;
  ++insertion->row_number;
  slot_getallattrs(row);
  for (int i = 0; i < row->tts_nvalid; ++i) {
    const RemoteColumn* const column = &insertion->columns[i];
    const Datum* const datum =
        row->tts_isnull[i] || !OidIsValid(column->sql_type) ? NULL : &row->tts_values[i];
    if (column->role == kField) {
      *value++ = datum ? ValueOf(column->type, *datum) : (VarveValue){.is_null = true};
      has_value |= datum != NULL;
    } else if (datum != NULL && column->role == kDevice) {
      device.id = TextOf(*datum);
    } else if (datum != NULL && column->role == kTag) {
      const VarveTag tag = {{column->name, strlen(column->name)}, TextOf(*datum)};
      if (tag.value.size > 0) insertion->tags[device.tag_count++] = tag;
    } else if (datum != NULL) {
      times[column->role] = datum;
    }
  }
  const int64 time = TimeOfRow(insertion, times[kTime], times[kTimeNs]);
  if (device.id.data == NULL && device.tag_count == 0)
    RefuseRow(insertion, ERRCODE_NOT_NULL_VIOLATION, "has neither a device nor any tag");
  if (!has_value) RefuseRow(insertion, ERRCODE_NOT_NULL_VIOLATION, "has no value in any field");
  const size_t bytes = VarveAddRow(insertion->rows, &device, time, insertion->values);
  if (bytes == 0) RaiseOutOfMemory();
  insertion->has_rows = true;
  if (bytes >= kBatchBytes) SendRows(insertion);
  MemoryContextSwitchTo(before);
  return row;
}

void EndChange(EState* state, ResultRelInfo* target) {
  Insertion* const insertion = target->ri_FdwState;
  if (insertion == NULL) return;
  SendRows(insertion);
  insertion->expired_points += AwaitCount(insertion->call);
  if (insertion->expired_points == 0) return;
  ereport(WARNING, errmsg("%lld point(s) were older than the retention of Varve's table \"%s\", "
                          "and were not stored",
                          (long long)insertion->expired_points, insertion->table->target.table));
}
