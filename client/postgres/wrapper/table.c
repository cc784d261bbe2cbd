#include "client/postgres/wrapper/table.h"

#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "foreign/foreign.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

const char* FindOption(const List* options, const char* name) {
  const ListCell* cell;
  foreach (cell, options) {
    DefElem* const option = lfirst_node(DefElem, cell);
    if (strcmp(option->defname, name) == 0) return defGetString(option);
  }
  return NULL;
}

static bool IsTrue(const char* option) {
  bool value = false;
  return option != NULL && parse_bool(option, &value) && value;
}

VarveTarget TargetOfServer(Oid server, Oid user) {
  const List* const options = GetForeignServer(server)->options;
  const List* const mapping =
      GetUserMapping(OidIsValid(user) ? user : GetUserId(), server)->options;
  const char* const retry_seconds = FindOption(options, "retry_seconds");
  VarveTarget target = {.addresses = FindOption(options, "address"),
                        .tls = IsTrue(FindOption(options, "tls")),
                        .tls_ca = FindOption(options, "tls_ca"),
                        .token = FindOption(mapping, "token"),
                        .token_file = FindOption(mapping, "token_file"),
                        .retry_seconds = retry_seconds == NULL ? 60 : pg_strtoint32(retry_seconds)};
  // A worker comes back soon anyway, and must not let one server hold up the others.
  if (IsBackgroundWorker) target.retry_seconds = Min(target.retry_seconds, 2);
  return target;
}

RemoteTable* OpenRemoteTable(Oid relation, Oid user) {
  const ForeignTable* const foreign = GetForeignTable(relation);
  const char* const form = FindOption(foreign->options, "form");
  const char* const database = FindOption(foreign->options, "database");
  const char* const name = FindOption(foreign->options, "table");
  RemoteTable* const table = palloc0(sizeof(RemoteTable));
  table->relation = relation;
  if (form != NULL && strcmp(form, "wide") != 0)
    table->form = strcmp(form, "narrow") == 0 ? kNarrow : kDevices;
  table->is_incomplete = IsTrue(FindOption(foreign->options, "incomplete"));
  table->target = TargetOfServer(foreign->serverid, user);
  table->target.database = database ? database : get_namespace_name(get_rel_namespace(relation));
  table->target.table = name ? name : get_rel_name(relation);
  // A survey holds no lock on the table.
  if (table->target.database == NULL || table->target.table == NULL)
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
            errmsg("foreign table %u has been dropped", relation));
  return table;
}

static void RefuseColumn(const RemoteTable* table, const char* column, const char* reason) {
  ereport(ERROR, errcode(ERRCODE_FDW_INVALID_DATA_TYPE),
          errmsg("column \"%s\" of foreign table \"%s\" %s", column, get_rel_name(table->relation),
                 reason));
}

// False if no field has that type.
static bool FindFieldType(Oid sql_type, VarveType* type) {
  static const Oid kTypes[] = {BOOLOID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID, TEXTOID};
  for (size_t i = 0; i < lengthof(kTypes); ++i) {
    *type = (VarveType)i;
    if (kTypes[i] == (sql_type == BYTEAOID ? TEXTOID : sql_type)) return true;
  }
  return false;
}

RemoteColumn ColumnOf(const RemoteTable* table, AttrNumber number) {
  static const struct {
    const char* name;
    Role role;
    Oid type;
  } kFixed[] = {{"time", kTime, TIMESTAMPTZOID},    {"time_ns", kTimeNs, INT8OID},
                {"device", kDevice, TEXTOID},       {"tags", kAllTags, JSONBOID},
                {"field", kFieldName, TEXTOID},     {"value", kValue, FLOAT8OID},
                {"value_text", kValueText, TEXTOID}};
  const char* const name = get_attname(table->relation, number, false);
  const List* const options = GetForeignColumnOptions(table->relation, number);
  const char* const tag = FindOption(options, "tag");
  const char* const field = FindOption(options, "field");
  RemoteColumn column = {tag ? kTag : kField,
                         tag     ? tag
                         : field ? field
                                 : name,
                         get_atttype(table->relation, number)};
  Oid needed = TEXTOID;
  for (size_t i = 0; options == NIL && i < lengthof(kFixed); ++i) {
    if (strcmp(kFixed[i].name, name) != 0 || (kFixed[i].role > kField && table->form != kNarrow))
      continue;
    column.role = kFixed[i].role;
    needed = kFixed[i].type;
  }
  if (table->form == kDevices && column.role != kDevice && column.role != kTag)
    RefuseColumn(table, name, "is neither the device nor a tag");
  if (table->form == kNarrow && column.role == kField)
    RefuseColumn(table, name, "is not a column of the narrow form");
  if (column.role != kField && column.sql_type != needed)
    RefuseColumn(table, name, psprintf("must have the type %s", format_type_be(needed)));
  if (column.role == kField && !FindFieldType(column.sql_type, &column.type)) {
    RefuseColumn(
        table, name,
        "must have the type boolean, integer, bigint, real, double precision, text or bytea");
  }
  return column;
}
