// The functions through which sql/following.sql sees Varve.

#include "client/postgres/following/catalog.h"

#include "client/postgres/wrapper/calls.h"
#include "client/postgres/wrapper/table.h"
#include "client/postgres/wrapper/workers.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "foreign/foreign.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/builtins.h"

static VarveTarget TargetOfNamedServer(const char* name) {
  const Oid server = get_foreign_server_oid(name, false);
  const AclResult access = pg_foreign_server_aclcheck(server, GetUserId(), ACL_USAGE);
  if (access != ACLCHECK_OK) aclcheck_error(access, OBJECT_FOREIGN_SERVER, name);
  return TargetOfServer(server, InvalidOid);
}

// Returns each row's device, and if the batches have a column, its text and the row's time too.
static Datum ReturnRows(FunctionCallInfo fcinfo, Call* call) {
  const ReturnSetInfo* const result = (ReturnSetInfo*)fcinfo->resultinfo;
  InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
  for (VarveBatch batch; NextBatch(call, &batch);) {
    for (uint32 row = 0; row < batch.rows; ++row) {
      const VarveText name = DeviceAt(call, batch.device_of_row[row]).id;
      Datum columns[] = {PointerGetDatum(cstring_to_text_with_len(name.data, (int)name.size)), 0,
                         Int32GetDatum(batch.times[row])};
      if (batch.column_count > 0) {
        const VarveText text = TextAt(&batch.columns[0], row);
        columns[1] = PointerGetDatum(cstring_to_text_with_len(text.data, (int)text.size));
      }
      tuplestore_putvalues(result->setResult, result->setDesc, columns,
                           (bool[]){false, false, false});
    }
  }
  return 0;
}

PG_FUNCTION_INFO_V1(VarveDatabases);
Datum VarveDatabases(PG_FUNCTION_ARGS) {
  const VarveTarget target = TargetOfNamedServer(NameStr(*PG_GETARG_NAME(0)));
  Call* const call = NewCall();
  return ReturnRows(fcinfo, BeginCall(call, VarveStartListDatabases(&target)));
}

PG_FUNCTION_INFO_V1(VarveTables);
Datum VarveTables(PG_FUNCTION_ARGS) {
  VarveTarget target = TargetOfNamedServer(NameStr(*PG_GETARG_NAME(0)));
  target.database = text_to_cstring(PG_GETARG_TEXT_PP(1));
  Call* const call = NewCall();
  return ReturnRows(fcinfo, BeginCall(call, VarveStartListTables(&target)));
}

PG_FUNCTION_INFO_V1(VarveStartWorkers);
Datum VarveStartWorkers(PG_FUNCTION_ARGS) {
  StartWorkersAtCommit();
  PG_RETURN_VOID();
}

void RunSql(const char* statement) {
  const int result = SPI_execute(statement, false, 0);
  if (result < 0) elog(ERROR, "%s: %s", statement, SPI_result_code_string(result));
}

List* ImportSchema(ImportForeignSchemaStmt* statement, Oid server) {
  if (statement->options != NIL) {
    ereport(ERROR, errcode(ERRCODE_FDW_INVALID_OPTION_NAME),
            errmsg("invalid option \"%s\"", linitial_node(DefElem, statement->options)->defname),
            errhint("IMPORT FOREIGN SCHEMA takes no options from Varve's wrapper."));
  }
  StringInfo names = makeStringInfo();
  const ListCell* cell;
  foreach (cell, statement->table_list) {
    appendStringInfo(names, "%s%s", names->len > 0 ? ", " : "",
                     quote_literal_cstr(lfirst_node(RangeVar, cell)->relname));
  }
  const char* const list = psprintf("ARRAY[%s]", names->data);
  SPI_connect();
  RunSql(psprintf("SELECT varve_internal.import_schema(%s, %s, %s, %s, %s)",
                  quote_literal_cstr(statement->server_name),
                  quote_literal_cstr(statement->remote_schema),
                  quote_literal_cstr(statement->local_schema),
                  statement->list_type == FDW_IMPORT_SCHEMA_LIMIT_TO ? list : "NULL",
                  statement->list_type == FDW_IMPORT_SCHEMA_EXCEPT ? list : "NULL"));
  SPI_finish();
  return NIL;
}
