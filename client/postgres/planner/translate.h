// Turning PostgreSQL's expressions into parts of a RemoteQuery. Each function refuses whatever
// Varve might answer differently, and PostgreSQL then runs that itself.

#pragma once

#include "client/postgres/remote/query.h"
#include "nodes/pathnodes.h"

// A foreign table in a query. It is the fdw_private of its RelOptInfo.
typedef struct TableScan {
  PlannerInfo* root;
  RelOptInfo* rel;
  RemoteTable* table;
  Oid user;
  bool pushes_down;
  // In the narrow form, the DOUBLE field to which the query confines itself, if there is one.
  const char* only_field;
  // Each column is looked up when it is first needed.
  RemoteColumn** columns;
} TableScan;

typedef struct Scope {
  const TableScan* scan;
  RemoteQuery* query;
  // Whether expressions are about groups, as in HAVING.
  bool of_groups;
} Scope;

// An expression that Varve can name: a column, perhaps widened, or an aggregate.
typedef struct Term {
  // One of the first five.
  Role role;
  VarveType type;
  const char* text;
  // Of a tag.
  const char* key;
} Term;

// terms.c
const RemoteColumn* ScannedColumn(const TableScan* scan, AttrNumber number);
// Null unless it is one of the table's columns.
const RemoteColumn* ColumnNamedBy(const TableScan* scan, Expr* expression);
Term FieldTerm(const Scope* scope, const char* name, VarveType type);
Term TimeTerm(Role role);
bool TermOf(const Scope* scope, Expr* expression, Term* term);
static inline bool IsTime(const Term* term) { return term->role == kTime || term->role == kTimeNs; }
static inline bool IsOfDevice(const Term* term) {
  return term->role == kDevice || term->role == kTag;
}
// Whether it has one value for the whole of a scan.
bool IsValue(const Scope* scope, Expr* expression);
// Returns its position in the query's values.
int AddValue(const Scope* scope, Expr* expression);
Expr* WithoutRelabeling(Expr* expression);
// Null unless it is a constant that is not NULL.
const Const* ConstantOf(Expr* expression);
// Null unless it is PostgreSQL's own, or for the last this extension's.
const char* BuiltInFunction(Oid function);
const char* BuiltInOperator(Oid operator);
const char* OwnFunction(Oid function);
// Whether text that is equal, or in order, under a collation is so bytewise.
bool EqualsBytewise(Oid collation);
bool OrdersBytewise(Oid collation);

// conditions.c
// NIL if it is refused. Sets `reads_rows` if it needs more than the device's ID and tags.
List* TranslateCondition(const Scope* scope, Expr* condition, bool* reads_rows);
// Adds a condition of the WHERE to the query, or returns false.
bool PushRestriction(const Scope* scope, RestrictInfo* restriction);
// The items of an array, or -1 if that is not known until the scan starts.
int CountItems(Expr* array);
// A query with that condition alone, or null if Varve cannot take it.
const RemoteQuery* TryRestriction(const TableScan* scan, RestrictInfo* restriction);
// Varve takes so many conditions of each kind.
enum { kMostConditions = 60 };

// patterns.c
// A regular expression for Varve that matches the same texts as `pattern` does with the operator
// `function`, or null. Sets `denies` for an operator such as NOT LIKE.
const char* TranslatePattern(Oid function, const char* pattern, bool* denies);

// aggregates.c
typedef struct Aggregate {
  List* pieces;
  Source source;
  // Its `text` is null unless Varve's result compares as PostgreSQL's would.
  Term term;
} Aggregate;
bool TranslateAggregate(const Scope* scope, Aggref* call, Aggregate* aggregate);

// buckets.c
// Whether the expression has one value in each bucket, which grows from one bucket to the next.
bool TranslateBuckets(const Scope* scope, Expr* expression, Buckets* buckets);

// Whether it is a function of the time that never falls as the time grows.
bool GrowsWithTime(const Scope* scope, Expr* expression);

// narrowing.c
// These need a query that has all of the WHERE.
// Whether the statement needs only the first or last row of each device. If so, asks for just that.
bool PushOneRowOfEachDevice(const Scope* scope);
// Asks for only the rows that the statement's ORDER BY and LIMIT can choose. `bucket` is the
// expression for a group's bucket, if there is one.
void PushLimit(const Scope* scope, Expr* bucket);
// The first of the wanted path keys by which the rows already come. It may turn the query round.
List* NaturalOrder(const Scope* scope, List* wanted, Expr* bucket);
