// The grammar of InfluxQL's statements. As in query/language/grammar.h, no rule builds anything
// before it is sure to apply.

#pragma once

#include "query/influxql/statement_builder.h"
#include "query/language/grammar.h"

namespace varve::grammar {

using Clauses = StatementBuilder;
using Of = Statement::Kind;

// The words, one after another, each with the blanks after it.
template <Words... kWords>
struct Phrase : seq<seq<Keyword<kWords>, Blank>...> {};
// A word that must come next. `kShown` is how an error spells it.
template <Words kWord, Words kShown>
struct Then : Expect<Phrase<kWord>, kShown> {};
// The words that tell a statement's kind.
template <Of kKind, Words... kWords>
struct Opening : seq<On<&Clauses::SetKind<kKind>, Phrase<kWords...>>> {};

template <auto kMethod, typename Token, Words kWhat>
struct Take : seq<Expect<On<kMethod, Token>, kWhat>, Blank> {};
template <auto kMember>
struct Named : Take<&Clauses::SetName<kMember>, Identifier, "a name"> {};
template <auto kMethod>
struct Counted : Take<kMethod, sor<Number, Parameter>, "a whole number"> {};
template <auto kMember>
struct Lasting : Take<&Clauses::SetDuration<kMember>, sor<Span, Keyword<"inf">, Parameter>,
                      "a duration such as 30d, or INF"> {};
template <auto kMember, Words... kWords>
struct Flag : seq<On<&Clauses::SetFlag<kMember>, Phrase<kWords...>>> {};
template <typename Item>
struct Commas : seq<Item, star<Sign<','>, Item>> {};

// Clauses.

struct NamePart : sor<Identifier, InQuotes<'/'>, seq<one<':'>, Keyword<"measurement">>> {};
struct Measurement : seq<Expect<On<&Clauses::AddNamePart, NamePart>, "a measurement's name">,
                         star<one<'.'>, On<&Clauses::AddNamePart, opt<NamePart>>>> {};
struct MeasurementSource : seq<On<&Clauses::AddSource, Measurement>, Blank> {};

struct SelectBody;
struct Subquery : seq<Sign<'('>, On<&Clauses::Begin>,
                      On<&Clauses::EndSubquery, Then<"select", "SELECT">, SelectBody>,
                      Expect<Sign<')'>, "\")\"">> {};

struct OnDatabase : seq<Phrase<"on">, Named<&Statement::database>> {};
struct From : seq<Phrase<"from">, Commas<MeasurementSource>> {};
template <auto kMember, Words kWord>
struct Condition : seq<Phrase<kWord>, On<&Clauses::SetTree<kMember>, Value<Expression>>> {};
struct Where : Condition<&Statement::where, "where"> {};
struct GroupBy : seq<Phrase<"group">, Then<"by", "BY">,
                     Commas<On<&Clauses::AddDimension, Value<sor<Star, Expression>>>>> {};
template <auto kMethod, Words kWord>
struct Option : seq<Phrase<kWord>, Expect<Sign<'('>, "\"(\"">, On<kMethod, Value<Expression>>,
                    Expect<Sign<')'>, "\")\"">> {};
struct Fill : Option<&Clauses::SetFill, "fill"> {};
struct Zone : Option<&Clauses::SetZone, "tz"> {};
struct OrderBy : seq<Phrase<"order">, Then<"by", "BY">,
                     On<&Clauses::TakeOrder,
                        sor<seq<at<Keyword<"asc", "desc">>, On<&Clauses::OrderByTime>, Direction>,
                            Commas<Ordered>>>> {};
template <auto kMember, Words kWord>
struct Bound : opt<Phrase<kWord>, Counted<&Clauses::SetCount<kMember>>> {};
struct RowBounds : seq<Bound<&Statement::limit, "limit">, Bound<&Statement::offset, "offset">> {};
struct SeriesBounds
    : seq<Bound<&Statement::series_limit, "slimit">, Bound<&Statement::series_offset, "soffset">> {
};

// SELECT and EXPLAIN.

struct SelectBody : seq<On<&Clauses::TakeColumns, Commas<Selected>>,
                        opt<Phrase<"into">, On<&Clauses::SetTarget, Measurement>, Blank>,
                        Then<"from", "FROM">, Commas<sor<Subquery, MeasurementSource>>, opt<Where>,
                        opt<GroupBy>, opt<Fill>, opt<Condition<&Statement::having, "having">>,
                        opt<OrderBy>, RowBounds, SeriesBounds, opt<Zone>> {};
struct Explain : seq<Opening<Of::kExplain, "explain">, opt<Opening<Of::kExplainAnalyze, "analyze">>,
                     Then<"select", "SELECT">, SelectBody> {};

// Statements that are not run. Their text is passed over up to the next semicolon.

template <Words kReason>
struct RefuseWith : seq<> {};
template <Words kReason>
struct Action<RefuseWith<kReason>> {
  static void apply0(Clauses& build) { build.SetRefusal(kReason.text); }
};
template <typename Start, Words kReason>
struct Refused : seq<Start, RefuseWith<kReason>,
                     star<sor<Comment, InQuotes<'\''>, InQuotes<'"'>, not_one<';'>>>> {};
template <Words... kWords>
struct AboutUsers
    : Refused<Keyword<kWords...>,
              "Varve has no users or grants; give each client a token, with the scopes and the "
              "databases that it needs, in the file that --tokens-file names (docs/security.md)"> {
};
struct AboutSubscriptions
    : Refused<Keyword<"subscription", "subscriptions">,
              "Varve has no subscriptions; `varve tail` and the SDKs follow a table's changes "
              "(docs/change-feed.md)"> {};
struct AboutServers
    : Refused<Keyword<"shard", "shards", "stats", "diagnostics">,
              "Varve has no shards, statistics or diagnostics of InfluxDB's kind; see `varve "
              "status` and /metrics, and use DELETE to remove a span of time"> {};
struct AboutContinuousQueries
    : Refused<
          Keyword<"continuous">,
          "Varve does not run continuous queries yet; run their SELECT ... INTO on a schedule"> {};

// SHOW.

struct Cardinality
    : seq<sor<seq<Flag<&Statement::exact, "exact">, Then<"cardinality", "CARDINALITY">>,
              Phrase<"cardinality">>,
          On<&Clauses::SetFlag<&Statement::cardinality>>> {};
struct Scope : seq<opt<OnDatabase>, opt<From>> {};
struct CardinalityRest : seq<opt<Where>, opt<GroupBy>, RowBounds> {};
struct CountsOf : seq<Expect<Cardinality, "EXACT or CARDINALITY">, Scope, CardinalityRest> {};
struct ListingRest : seq<opt<Where>, opt<OrderBy>, RowBounds> {};

struct KeyName : Expect<Leaf<Kind::kText, Identifier>, "a tag key"> {};
struct KeyList
    : seq<On<&Build::OpenAround, In>, Blank, Expect<Sign<'('>, "\"(\"">,
          Commas<On<&Build::AddArgument, KeyName>>, Expect<Sign<')'>, "\",\" or \")\"">> {};
struct WithKey
    : seq<Then<"with", "WITH KEY">, On<&Clauses::PushKey, Then<"key", "KEY">>,
          On<&Clauses::SetTree<&Statement::with_key>,
             Expect<sor<Infix<string<'=', '~'>, Regex>, Infix<string<'!', '~'>, Regex>,
                        Infix<sor<one<'='>, string<'!', '='>, string<'<', '>'>>, KeyName>, KeyList>,
                    "=, !=, =~, !~ or IN">>> {};
struct WithMeasurement
    : seq<Phrase<"with">, Then<"measurement", "MEASUREMENT">,
          Expect<seq<one<'='>, opt<one<'~'>>, Blank>, "= or =~">, MeasurementSource> {};

struct ShowTag
    : Expect<sor<seq<Opening<Of::kShowTagKeys, "keys">, Scope, ListingRest, SeriesBounds>,
                 seq<Opening<Of::kShowTagKeys, "key">, CountsOf>,
                 seq<Opening<Of::kShowTagValues, "values">,
                     sor<seq<Cardinality, Scope, WithKey, CardinalityRest>,
                         seq<Scope, WithKey, ListingRest>>>>,
             "KEYS, KEY or VALUES"> {};
struct ShowField
    : Expect<sor<seq<Opening<Of::kShowFieldKeys, "keys">, Scope, opt<OrderBy>, RowBounds>,
                 seq<Opening<Of::kShowFieldKeys, "key">, CountsOf>>,
             "KEYS or KEY"> {};
struct ShowRetention : seq<Expect<sor<Opening<Of::kShowPolicies, "policies">,
                                      Opening<Of::kShowPolicyHomes, "policy", "homes">>,
                                  "POLICIES">,
                           opt<OnDatabase>> {};
struct Show
    : Expect<
          sor<Opening<Of::kShowDatabases, "databases">, Opening<Of::kShowQueries, "queries">,
              Opening<Of::kShowContinuousQueries, "continuous", "queries">,
              seq<Phrase<"retention">, ShowRetention>,
              seq<Opening<Of::kShowMeasurements, "measurements">, opt<OnDatabase>,
                  opt<WithMeasurement>, ListingRest>,
              seq<Opening<Of::kShowMeasurements, "measurement">, CountsOf>,
              seq<Opening<Of::kShowSeries, "series">,
                  sor<seq<at<Keyword<"exact", "cardinality">>, CountsOf>, seq<Scope, ListingRest>>>,
              seq<Phrase<"tag">, ShowTag>, seq<Phrase<"field">, ShowField>,
              AboutUsers<"users", "grants">, AboutSubscriptions, AboutServers>,
          "CONTINUOUS, DATABASES, FIELD, MEASUREMENT, MEASUREMENTS, QUERIES, RETENTION, SERIES "
          "or TAG"> {};

// Statements that change something.

struct PolicyDuration : seq<Phrase<"duration">, Lasting<&Statement::duration>> {};
struct Replication : seq<Phrase<"replication">, Counted<&Clauses::SetReplication>> {};
struct ShardDuration
    : seq<Phrase<"shard">, Then<"duration", "DURATION">, Lasting<&Statement::shard_duration>> {};
struct Default : Flag<&Statement::makes_default, "default"> {};
template <Of kKind>
struct Policy : seq<Opening<kKind, "retention">, Then<"policy", "POLICY">, Named<&Statement::name>,
                    Expect<OnDatabase, "ON">> {};

struct FirstPolicy : seq<Flag<&Statement::has_policy, "with">,
                         Expect<plus<sor<PolicyDuration, Replication, ShardDuration,
                                         seq<Phrase<"name">, Named<&Statement::name>>>>,
                                "DURATION, REPLICATION, SHARD or NAME">> {};
struct Create
    : Expect<sor<seq<Opening<Of::kCreateDatabase, "database">, Named<&Statement::database>,
                     opt<FirstPolicy>>,
                 seq<Policy<Of::kCreatePolicy>, Expect<PolicyDuration, "DURATION">,
                     Expect<Replication, "REPLICATION">, opt<ShardDuration>, opt<Default>>,
                 AboutUsers<"user">, AboutSubscriptions, AboutContinuousQueries>,
             "DATABASE or RETENTION"> {};
struct Alter : seq<Expect<Policy<Of::kAlterPolicy>, "RETENTION">,
                   Expect<plus<sor<PolicyDuration, Replication, ShardDuration, Default>>,
                          "DURATION, REPLICATION, SHARD or DEFAULT">> {};

struct Deleted : Expect<sor<seq<From, opt<Where>>, Where>, "FROM or WHERE"> {};
struct Drop
    : Expect<sor<seq<Opening<Of::kDropDatabase, "database">, Named<&Statement::database>>,
                 seq<Opening<Of::kDropMeasurement, "measurement">, Named<&Statement::name>>,
                 seq<Opening<Of::kDropSeries, "series">, Deleted>, Policy<Of::kDropPolicy>,
                 AboutUsers<"user">, AboutSubscriptions, AboutServers, AboutContinuousQueries>,
             "DATABASE, MEASUREMENT, RETENTION or SERIES"> {};
// A query's number is the same on every coordinator, so the host after ON tells nothing more.
struct Kill : seq<Opening<Of::kKillQuery, "kill">, Then<"query", "QUERY">,
                  Counted<&Clauses::SetQueryNumber>,
                  opt<Phrase<"on">, Expect<Identifier, "a host">, Blank>> {};

// Whole texts.

struct OneStatement
    : Expect<sor<seq<Phrase<"select">, SelectBody>, Explain, seq<Phrase<"show">, Show>,
                 seq<Phrase<"create">, Create>, seq<Phrase<"alter">, Alter>,
                 seq<Phrase<"drop">, Drop>, seq<Opening<Of::kDelete, "delete">, Deleted>, Kill,
                 AboutUsers<"grant", "revoke", "set">>,
             "SELECT, DELETE, SHOW, CREATE, DROP, EXPLAIN, ALTER or KILL"> {};
struct Statements : seq<Blank, star<Sign<';'>>,
                        until<eof, On<&Clauses::Begin>, On<&Clauses::End, OneStatement>,
                              Expect<sor<eof, plus<Sign<';'>>>, ";">>> {};

}  // namespace varve::grammar
