#include "client/postgres/remote/query.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

// `text` becomes the struct's last member, which begins at `size`.
static Node* Box(const void* head, size_t size, const char* text) {
  const size_t whole = size + strlen(text) + 1;
  char* const bytes = palloc0(MAXALIGN(whole));
  memcpy(bytes, head, size);
  memcpy(bytes + size, text, whole - size);
  SET_VARSIZE(bytes, MAXALIGN(whole));
  return (Node*)makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(bytes), false, false);
}

RemoteQuery* NewRemoteQuery(Oid relation, Oid user) {
  RemoteQuery* const query = palloc0(sizeof(RemoteQuery));
  query->relation = relation;
  query->user = user;
  query->ids_value = query->limit_value = query->offset_value = kNoValue;
  query->buckets.origin_value = kNoValue;
  return query;
}

List* PackQuery(const RemoteQuery* query) {
  List* packed = list_make1(Box(query, offsetof(RemoteQuery, values), ""));
  for (size_t at = offsetof(RemoteQuery, gates); at < sizeof(RemoteQuery); at += sizeof(List*))
    packed = lappend(packed, *(List* const*)((const char*)query + at));
  return packed;
}

RemoteQuery* UnpackQuery(const List* packed) {
  RemoteQuery* const query = palloc0(sizeof(RemoteQuery));
  memcpy(query, UNBOX(char, linitial(packed)), offsetof(RemoteQuery, values));
  int next = 1;
  for (size_t at = offsetof(RemoteQuery, gates); at < sizeof(RemoteQuery); at += sizeof(List*))
    *(List**)((char*)query + at) = list_nth(packed, next++);
  return query;
}

List* AppendPiece(List* pieces, Piece piece, const char* text) {
  return lappend(pieces, Box(&piece, offsetof(Piece, text), text));
}

List* AppendLiteral(List* pieces, const char* text) {
  return AppendPiece(pieces, (Piece){.kind = kLiteral}, text);
}

void AddOutput(RemoteQuery* query, Output output, const char* name) {
  query->include_tags |= output.source == kFromTag || output.source == kFromAllTags;
  query->outputs = lappend(query->outputs, Box(&output, offsetof(Output, name), name));
}

void AddTableColumn(RemoteQuery* query, const RemoteColumn* column, AttrNumber number) {
  static const Source kSources[] = {[kTime] = kFromTime,
                                    [kTimeNs] = kFromTimeNs,
                                    [kDevice] = kFromDevice,
                                    [kTag] = kFromTag,
                                    [kField] = kFromColumn,
                                    [kAllTags] = kFromAllTags,
                                    [kFieldName] = kFromPointField,
                                    [kValue] = kFromPointValue,
                                    [kValueText] = kFromPointText};
  Output output = {
      .source = kSources[column->role], .position = number - 1, .type = column->sql_type};
  if (column->role == kField) {
    DeclareField(query, column->name, column->type);
    while (output.index < list_length(query->columns) &&
           strcmp(strVal(list_nth(query->columns, output.index)), column->name) != 0)
      ++output.index;
    if (output.index == list_length(query->columns))
      query->columns = lappend(query->columns, makeString(pstrdup(column->name)));
  }
  AddOutput(query, output, column->name);
}

void DeclareField(RemoteQuery* query, const char* name, VarveType type) {
  query->declared_fields = list_append_unique(
      query->declared_fields, list_make2(makeString(pstrdup(name)), makeInteger((int)type)));
}

static Node* ReplaceVars(Node* node, const Index* table) {
  if (node == NULL || !IsA(node, Var) || ((Var*)node)->varno != (int)*table)
    return expression_tree_mutator(node, ReplaceVars, (void*)table);
  CoerceToDomainValue* const argument = makeNode(CoerceToDomainValue);
  argument->typeId = exprType(node);
  argument->typeMod = exprTypmod(node);
  argument->collation = exprCollation(node);
  return (Node*)argument;
}

Expr* WithArgument(Index table, Expr* expression) {
  return (Expr*)ReplaceVars((Node*)expression, &table);
}

char* InQuotes(char quote, const char* text) {
  char* const quoted = palloc(2 * strlen(text) + 3);
  char* out = quoted;
  *out++ = quote;
  for (; *text != '\0'; *out++ = *text++) {
    if (*text == quote || *text == '\\') *out++ = '\\';
  }
  *out++ = quote;
  *out = '\0';
  return quoted;
}
