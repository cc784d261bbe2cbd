// The random input of model.h.

#include <algorithm>
#include <limits>

#include "common/base/status.h"
#include "tests/support/model.h"

namespace varve::test {
namespace {

constexpr int64_t kMillisecond = 1'000'000;
constexpr int64_t kTimes = 400;
constexpr uint64_t kDevices = 7;

std::string DeviceName(uint64_t number) {
  return number == 0 ? "" : fmt::format("pump.{}", number);
}

Word RandomWord(std::mt19937_64& random, FieldType type) {
  using Doubles = std::numeric_limits<double>;
  const bool extreme = random() % 40 == 0;
  const auto small = static_cast<int32_t>(random() % 2000) - 1000;
  const double specials[] = {Doubles::quiet_NaN(), Doubles::infinity(), -0.0, 0.0};
  const double real = extreme ? specials[random() % std::size(specials)] : small / 8.0;
  switch (type) {
    case FieldType::kBoolean:
      return random() % 2;
    case FieldType::kInt32:
      return ToWord(extreme ? (small < 0 ? INT32_MIN : INT32_MAX) : small);
    case FieldType::kInt64:
      return ToWord(extreme ? (small < 0 ? INT64_MIN : INT64_MAX) : int64_t{small});
    case FieldType::kFloat:
      return ToWord(static_cast<float>(real));
    default:
      return ToWord(real);
  }
}

}  // namespace

const std::vector<Field>& EveryTypeOfField() {
  using enum FieldType;
  static const std::vector<Field> fields = {{"b", kBoolean}, {"i", kInt32},  {"l", kInt64},
                                            {"f", kFloat},   {"d", kDouble}, {"t", kText}};
  return fields;
}

TableBatch RandomBatch(std::mt19937_64& random, size_t max_rows) {
  TableBatch table{random() % 4 == 0 ? "two" : "one"};
  Batch& batch = table.batch;
  for (uint64_t i = 1 + random() % 5; i > 0; --i) {
    std::vector<Tag> tags;
    if (random() % 3 == 0) tags.push_back({"site", random() % 2 == 0 ? "a,b=c" : "b"});
    if (random() % 3 == 0) tags.push_back({"kind", fmt::format("k{}", random() % 2)});
    batch.devices.Add(DeviceName(random() % kDevices), EncodeTags(tags));
  }
  const bool in_order = random() % 2 == 0;
  // Now and then in a finer unit than the millisecond.
  const int64_t offset = random() % 10 == 0 ? (random() % 2 == 0 ? 1000 : 1) : 0;
  auto step = static_cast<int64_t>(random() % kTimes);
  for (size_t i = 1 + random() % max_rows; i > 0; --i) {
    step = in_order ? step + 1 : static_cast<int64_t>(random() % kTimes);
    batch.AddRow(random() % batch.devices.size(), (step - kTimes / 2) * kMillisecond + offset);
  }
  std::vector<Field> fields = EveryTypeOfField();
  std::ranges::shuffle(fields, random);
  fields.resize(1 + random() % fields.size());
  for (const Field& field : fields) {
    Column& column = batch.columns[batch.AddField(field.name, field.type)];
    const uint64_t gaps = 1 + random() % 3;
    for (uint32_t row = 0; row < batch.size(); ++row) {
      if (random() % gaps != 0) continue;
      column.Add(row, field.type == FieldType::kText
                          ? column.StoreText(std::string(random() % 4, 'a' + random() % 26))
                          : RandomWord(random, field.type));
    }
  }
  return table;
}

QuerySpec RandomQuery(std::mt19937_64& random) {
  QuerySpec spec = WholeTable(random() % 4 == 0 ? "two" : "one");
  spec.kind = static_cast<QueryKind>(random() % 4);
  std::ranges::shuffle(spec.fields, random);
  spec.fields.resize(spec.kind == QueryKind::kDevices ? 0 : 1 + random() % spec.fields.size());
  while (random() % 3 == 0) spec.devices.ids.push_back(DeviceName(random() % (kDevices + 1)));
  if (random() % 4 == 0) spec.devices.tags.push_back({"site", random() % 2 == 0 ? "a,b=c" : "b"});
  if (random() % 6 == 0) spec.devices.tags.push_back({"kind", "k1"});
  const auto time = [&] {
    return (static_cast<int64_t>(random() % kTimes) - kTimes / 2) * kMillisecond;
  };
  if (random() % 3 == 0) spec.range.min = time();
  if (random() % 3 == 0) spec.range.max = time();
  if (spec.kind != QueryKind::kAggregate) return spec;
  const int64_t widths[] = {0, 0, kMillisecond, 7 * kMillisecond, 200 * kMillisecond};
  spec.include_tags = false;
  spec.buckets.every = widths[random() % std::size(widths)];
  spec.grouping = static_cast<Grouping>(random() % 3);
  spec.group_tag = "site";
  return spec;
}

QuerySpec RandomRefinedQuery(std::mt19937_64& random) {
  QuerySpec spec = RandomQuery(random);
  if (spec.kind == QueryKind::kDevices) return spec;
  spec.descending =
      random() % 2 == 0 && (spec.kind != QueryKind::kAggregate || !spec.buckets.whole());
  if (random() % 3 == 0) spec.limit = 1 + random() % 30;
  while (random() % 3 == 0) {
    const Field& field = EveryTypeOfField()[random() % EveryTypeOfField().size()];
    spec.filter.push_back({field, static_cast<uint8_t>(1 + random() % 14),
                           RandomWord(random, field.type),
                           std::string(1, static_cast<char>('a' + random() % 26))});
  }
  return spec;
}

Deletion RandomDeletion(std::mt19937_64& random) {
  const QuerySpec like = RandomQuery(random);
  Deletion deletion{.database = like.database, .table = like.table, .devices = like.devices};
  const auto time = [&] {
    return (static_cast<int64_t>(random() % kTimes) - kTimes / 2) * kMillisecond;
  };
  const uint64_t choice = random() % 20;
  if (choice == 0) return {DeletionCause::kDrop, like.database, like.table};
  if (choice < 3) {
    const auto retention = static_cast<int64_t>(random() % 3) * 150 * kMillisecond;
    const TimeRange expired{kMinTime, time() / 4 - kTimes / 4 * kMillisecond};
    return {DeletionCause::kRetention,
            like.database,
            like.table,
            {},
            retention > 0 ? expired : TimeRange::None(),
            retention};
  }
  deletion.devices.SortIds();
  if (choice < 12) {
    deletion.range.min = time();
    deletion.range.max = deletion.range.min + static_cast<int64_t>(random() % 40) * kMillisecond;
  } else if (!deletion.devices.empty() || choice == 12) {
    deletion.range = like.range;
  } else {
    deletion.devices.ids = {DeviceName(random() % kDevices)};
  }
  return deletion;
}

QuerySpec WholeTable(std::string table) {
  return {.database = std::string(kDefaultDatabase),
          .table = std::move(table),
          .fields = EveryTypeOfField(),
          .include_tags = true};
}

}  // namespace varve::test
