// The C++ SDK, as functions that PostgreSQL's C code can call.
//
// This is the only border between the two languages. Nothing behind it knows PostgreSQL, so an
// error's longjmp never crosses a C++ frame. No function here throws or waits. Each call to Varve
// runs on a thread that blocks all signals, and gRPC's own threads inherit that from it.

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define VARVE_NOEXCEPT noexcept
extern "C" {
#else
#define VARVE_NOEXCEPT
#endif

// In the order of varve::FieldType.
typedef enum VarveType {
  kVarveBoolean,
  kVarveInt32,
  kVarveInt64,
  kVarveFloat,
  kVarveDouble,
  kVarveText
} VarveType;

typedef struct VarveText {
  const char* data;
  size_t size;
} VarveText;

typedef struct VarveTag {
  VarveText key;
  VarveText value;
} VarveTag;

typedef struct VarveField {
  const char* name;
  VarveType type;
} VarveField;

typedef struct VarveStrings {
  const char** items;
  size_t count;
} VarveStrings;

// A table and how to reach it. A string that is not set is null.
typedef struct VarveTarget {
  const char* addresses;
  bool tls;
  const char* tls_ca;
  const char* token;
  const char* token_file;
  int retry_seconds;
  const char* database;
  const char* table;
} VarveTarget;

// The members mean what those of varve::client::QueryRequest do.
typedef struct VarveRequest {
  VarveStrings ids;
  VarveStrings where;
  // Both ends are included.
  int64_t from;
  int64_t through;
  VarveStrings filters;
  VarveStrings fields;
  const char* select;
  bool include_tags;

  bool is_aggregate;
  VarveStrings group_keys;
  int64_t every;
  int64_t offset;
  uint32_t months;
  const char* zone;
  const char* having;

  const char* order_by;
  bool descending;
  uint64_t limit;
  uint64_t limit_per_device;

  bool as_sql;
  const VarveField* sql_fields;
  size_t sql_field_count;
} VarveRequest;

// As varve::Column. `rows` is null if value i is in row i.
typedef struct VarveColumn {
  VarveField field;
  size_t count;
  const uint64_t* words;
  const uint32_t* rows;
  const char* text;
} VarveColumn;

typedef struct VarveBatch {
  // The rows before `first_row` were given before the query had to be sent again.
  size_t first_row;
  size_t rows;
  const int64_t* times;
  const uint32_t* device_of_row;
  size_t device_count;
  size_t column_count;
  const VarveColumn* columns;
} VarveBatch;

typedef struct VarveDevice {
  VarveText id;
  size_t tag_count;
  const VarveTag* tags;
} VarveDevice;

// Work that is under way, and that gives any number of batches. A function that starts some copies
// its arguments, and returns null if the process is out of memory or threads.
typedef struct VarveCall VarveCall;

// A query that is cut off is sent again, and goes on after the last row that it gave. It may then
// give more rows than its limit.
VarveCall* VarveStartQuery(const VarveTarget* target, const VarveRequest* request) VARVE_NOEXCEPT;
// Gives a row for each device that the request's `ids` and `where` choose.
VarveCall* VarveStartListDevices(const VarveTarget* target,
                                 const VarveRequest* request) VARVE_NOEXCEPT;
// Deletes those devices' points in the request's range. The one row's time is the number of rows.
VarveCall* VarveStartDelete(const VarveTarget* target, const VarveRequest* request) VARVE_NOEXCEPT;
// Gives one batch without rows, whose columns are the table's fields.
VarveCall* VarveStartListFields(const VarveTarget* target) VARVE_NOEXCEPT;
// Gives a row for each database, whose name is the row's device.
VarveCall* VarveStartListDatabases(const VarveTarget* target) VARVE_NOEXCEPT;
// The same for each table. The row's time is the number of its fields, and the only column has its
// tags and fields as the SQL function varve_internal.tables() gives them.
VarveCall* VarveStartListTables(const VarveTarget* target) VARVE_NOEXCEPT;

typedef enum VarveProgress {
  kVarveWaiting,
  kVarveGotBatch,
  kVarveGotWarning,
  kVarveEnded,
  kVarveFailed
} VarveProgress;

// After kVarveWaiting, wait until VarveWakeDescriptor() is readable. A batch is good until the next
// poll.
VarveProgress VarvePoll(VarveCall* call, VarveBatch* batch) VARVE_NOEXCEPT;
int VarveWakeDescriptor(void) VARVE_NOEXCEPT;
// The text of the latest warning or of the failure, and the failure's SQLSTATE.
const char* VarveMessage(const VarveCall* call) VARVE_NOEXCEPT;
const char* VarveSqlState(const VarveCall* call) VARVE_NOEXCEPT;
// A device of the latest batch, which is good until the next use of this function. False if memory
// has run out.
bool VarveGetDevice(VarveCall* call, uint32_t position, VarveDevice* device) VARVE_NOEXCEPT;
// Frees the call, and stops its work if that has not ended.
void VarveClose(VarveCall* call) VARVE_NOEXCEPT;

// Rows that are gathered to be written.
typedef struct VarveRows VarveRows;

typedef struct VarveValue {
  bool is_null;
  uint64_t word;
  VarveText text;
} VarveValue;

VarveRows* VarveNewRows(const VarveField* fields, size_t count) VARVE_NOEXCEPT;
// There is a value for each field. If the device's ID has no data, its tags are its ID. Returns the
// bytes that have been gathered, or 0 if memory has run out.
size_t VarveAddRow(VarveRows* rows, const VarveDevice* device, int64_t time,
                   const VarveValue* values) VARVE_NOEXCEPT;
// Takes the rows that have been gathered. The one row's time is the number of points that had
// expired.
VarveCall* VarveStartWrite(const VarveTarget* target, VarveRows* rows) VARVE_NOEXCEPT;
void VarveFreeRows(VarveRows* rows) VARVE_NOEXCEPT;

// Whether Varve knows a time zone of this name.
bool VarveKnowsZone(const char* name) VARVE_NOEXCEPT;

#ifdef __cplusplus
}
#endif
