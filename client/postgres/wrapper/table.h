// What a foreign table and its columns stand for in Varve, as their options say.

#pragma once

#include "postgres.h"

#include "client/postgres/bridge/bridge.h"
#include "access/attnum.h"
#include "datatype/timestamp.h"
#include "nodes/pg_list.h"

typedef enum Form { kWide, kDevices, kNarrow } Form;

typedef struct RemoteTable {
  Oid relation;
  Form form;
  // Whether Varve has more columns than PostgreSQL allows.
  bool is_incomplete;
  VarveTarget target;
} RemoteTable;

typedef enum Role {
  kTime,
  kTimeNs,
  kDevice,
  kTag,
  kField,
  // The narrow form has these in place of the last two.
  kAllTags,
  kFieldName,
  kValue,
  kValueText,
} Role;

typedef struct RemoteColumn {
  Role role;
  // Of a tag or a field.
  const char* name;
  Oid sql_type;
  // Of a field.
  VarveType type;
} RemoteColumn;

// These two use the mapping of `user`, or if that is not valid of the current user.
VarveTarget TargetOfServer(Oid server, Oid user);
RemoteTable* OpenRemoteTable(Oid relation, Oid user);
// Raises an error if the column's type does not suit its role.
RemoteColumn ColumnOf(const RemoteTable* table, AttrNumber column);

// Null if the option is not set.
const char* FindOption(const List* options, const char* name);

// PostgreSQL counts microseconds from 2000, and Varve nanoseconds from 1970.
static const int64 kMicrosUntil2000 = (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * USECS_PER_DAY;

static inline TimestampTz TimestampOf(int64 nanos) {
  return nanos / 1000 - (nanos % 1000 < 0 ? 1 : 0) - kMicrosUntil2000;
}

static inline int128 NanosOf(TimestampTz time) { return ((int128)time + kMicrosUntil2000) * 1000; }
