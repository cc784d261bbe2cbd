// Reads and checks the options of servers, user mappings, tables and columns.

#include "postgres.h"

#include "client/postgres/wrapper/table.h"
#include "access/reloptions.h"
#include "catalog/pg_attribute.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_foreign_server.h"
#include "catalog/pg_foreign_table.h"
#include "catalog/pg_user_mapping.h"
#include "commands/defrem.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"

typedef enum OptionKind { kAnyText, kFile, kSwitch, kCount, kFormName } OptionKind;

static const struct {
  const char* name;
  Oid catalog;
  OptionKind kind;
} kOptions[] = {
    {"address", ForeignServerRelationId, kAnyText},
    {"tls", ForeignServerRelationId, kSwitch},
    {"tls_ca", ForeignServerRelationId, kFile},
    {"retry_seconds", ForeignServerRelationId, kCount},
    {"narrow_from", ForeignServerRelationId, kCount},
    {"token", UserMappingRelationId, kAnyText},
    {"token_file", UserMappingRelationId, kFile},
    {"database", ForeignTableRelationId, kAnyText},
    {"table", ForeignTableRelationId, kAnyText},
    {"form", ForeignTableRelationId, kFormName},
    // sql/following.sql sets these two.
    {"shape", ForeignTableRelationId, kAnyText},
    {"incomplete", ForeignTableRelationId, kSwitch},
    {"field", AttributeRelationId, kAnyText},
    {"tag", AttributeRelationId, kAnyText},
};

// What the value should have been, or null if it will do.
static const char* Expectation(OptionKind kind, const char* value) {
  bool unused = false;
  if (kind == kSwitch && !parse_bool(value, &unused)) return "true or false";
  if (kind == kCount &&
      (value[0] == '\0' || strlen(value) > 6 || strspn(value, "0123456789") < strlen(value)))
    return "a whole number below 1000000";
  if (kind == kFormName && strcmp(value, "wide") != 0 && strcmp(value, "devices") != 0 &&
      strcmp(value, "narrow") != 0)
    return "wide, devices or narrow";
  return value[0] == '\0' ? "some text" : NULL;
}

static void CheckOption(DefElem* option, Oid catalog) {
  const char* known = NULL;
  for (size_t i = 0; i < lengthof(kOptions); ++i) {
    if (kOptions[i].catalog != catalog) continue;
    known = known ? psprintf("%s, %s", known, kOptions[i].name) : kOptions[i].name;
    if (strcmp(kOptions[i].name, option->defname) != 0) continue;
    const char* const expected = Expectation(kOptions[i].kind, defGetString(option));
    if (expected != NULL) {
      ereport(ERROR, errcode(ERRCODE_FDW_INVALID_ATTRIBUTE_VALUE),
              errmsg("option \"%s\" must be %s, not \"%s\"", option->defname, expected,
                     defGetString(option)));
    }
    if (kOptions[i].kind == kFile && !has_privs_of_role(GetUserId(), ROLE_PG_READ_SERVER_FILES)) {
      ereport(
          ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
          errmsg("only members of pg_read_server_files may set option \"%s\"", option->defname));
    }
    return;
  }
  ereport(ERROR, errcode(ERRCODE_FDW_INVALID_OPTION_NAME),
          errmsg("invalid option \"%s\"", option->defname),
          errhint("The options here are: %s.", known ? known : "none"));
}

static void RefuseBoth(const List* options, const char* one, const char* other) {
  if (FindOption(options, one) == NULL || FindOption(options, other) == NULL) return;
  ereport(ERROR, errcode(ERRCODE_SYNTAX_ERROR),
          errmsg("options \"%s\" and \"%s\" cannot both be set", one, other));
}

PG_FUNCTION_INFO_V1(VarveOptionValue);
Datum VarveOptionValue(PG_FUNCTION_ARGS) {
  const char* const value =
      FindOption(untransformRelOptions(PG_GETARG_DATUM(0)), text_to_cstring(PG_GETARG_TEXT_PP(1)));
  if (value == NULL) PG_RETURN_NULL();
  PG_RETURN_TEXT_P(cstring_to_text(value));
}

PG_FUNCTION_INFO_V1(VarveValidator);
Datum VarveValidator(PG_FUNCTION_ARGS) {
  const List* const options = untransformRelOptions(PG_GETARG_DATUM(0));
  const ListCell* cell;
  foreach (cell, options) CheckOption(lfirst_node(DefElem, cell), PG_GETARG_OID(1));
  RefuseBoth(options, "token", "token_file");
  RefuseBoth(options, "field", "tag");
  PG_RETURN_VOID();
}
