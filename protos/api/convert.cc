#include "protos/api/convert.h"

#include <algorithm>
#include <functional>

#include "absl/container/flat_hash_set.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/model/block.h"

namespace varve {
namespace {

template <typename T, typename Convert>
void CopyOut(const Column& column, google::protobuf::RepeatedField<T>& out, Convert convert) {
  if (column.empty()) return;
  const int size = static_cast<int>(column.size());
  out.Reserve(size);
  std::ranges::transform(column.words, out.AddNAlreadyReserved(size),
                         [&](Word word) { return static_cast<T>(convert(word)); });
}

template <typename T>
void CopyIn(const google::protobuf::RepeatedField<T>& values, Column& column) {
  column.words.resize(values.size());
  std::ranges::transform(values, column.words.begin(), [](T value) { return ToWord(value); });
}

void ValuesToProto(const Column& column, v1::Column& out) {
  const auto integer = [](Word word) { return AsInteger(word); };
  switch (column.type) {
    case FieldType::kBoolean:
      return CopyOut(column, *out.mutable_booleans(), integer);
    case FieldType::kInt32:
      return CopyOut(column, *out.mutable_int32s(), integer);
    case FieldType::kInt64:
      return CopyOut(column, *out.mutable_int64s(), integer);
    case FieldType::kFloat:
      return CopyOut(column, *out.mutable_floats(), [](Word word) { return AsFloat(word); });
    case FieldType::kDouble:
      return CopyOut(column, *out.mutable_doubles(), [](Word word) { return AsDouble(word); });
    case FieldType::kText:
      for (size_t i = 0; i < column.size(); ++i) out.add_texts()->assign(column.TextAt(i));
      return;
  }
}

void ValuesFromProto(const v1::Column& in, Column& column) {
  switch (column.type) {
    case FieldType::kBoolean:
      return CopyIn(in.booleans(), column);
    case FieldType::kInt32:
      return CopyIn(in.int32s(), column);
    case FieldType::kInt64:
      return CopyIn(in.int64s(), column);
    case FieldType::kFloat:
      return CopyIn(in.floats(), column);
    case FieldType::kDouble:
      return CopyIn(in.doubles(), column);
    case FieldType::kText:
      for (const std::string& text : in.texts()) column.words.push_back(column.StoreText(text));
      return;
  }
}

absl::Status AddColumn(const v1::Column& in, Batch& batch) {
  VARVE_ASSIGN_OR_RETURN(const FieldType type, FromProto(in.type()));
  Column& column = batch.columns[batch.AddField(in.name(), type)];
  ValuesFromProto(in, column);
  const int listed = in.booleans_size() + in.int32s_size() + in.int64s_size() + in.floats_size() +
                     in.doubles_size() + in.texts_size();
  if (listed != std::ssize(column.words)) {
    return absl::InvalidArgumentError(
        fmt::format("its type is {}, but it has values in another type's list", TypeName(type)));
  }
  if (in.rows().empty()) {
    if (column.empty() || column.size() == batch.size()) return absl::OkStatus();
    return absl::InvalidArgumentError(
        fmt::format("it has {} values for {} times; list in `rows` where they belong",
                    column.size(), batch.size()));
  }
  column.rows.assign(in.rows().begin(), in.rows().end());
  if (column.rows.size() != column.size()) {
    return absl::InvalidArgumentError(
        fmt::format("it has {} values but lists {} rows", column.size(), column.rows.size()));
  }
  if (std::ranges::adjacent_find(column.rows, std::greater_equal()) != column.rows.end()) {
    return absl::InvalidArgumentError("its rows are not strictly ascending");
  }
  if (column.rows.back() >= batch.size()) {
    return absl::InvalidArgumentError(
        fmt::format("it lists row {}, but there are {} times", column.rows.back(), batch.size()));
  }
  return absl::OkStatus();
}

// Replaces `encoded`.
void EncodeProtoTags(const ProtoTags& tags, std::string& encoded) {
  if (std::ranges::adjacent_find(tags, std::greater_equal(), &v1::Tag::key) != tags.end()) {
    encoded = EncodeTags(FromProto(tags));
    return;
  }
  encoded.clear();
  for (const v1::Tag& tag : tags) AppendTag(tag.key(), tag.value(), encoded);
}

absl::Status CheckDevice(const v1::Device& device, const Limits& limits) {
  VARVE_RETURN_IF_ERROR(CheckDeviceId(device.id(), limits));
  if (std::cmp_greater(device.tags_size(), limits.tags)) {
    return OverLimit("the number of tags", device.tags_size(), limits.tags, "--max-tags");
  }
  for (const v1::Tag& tag : device.tags()) {
    VARVE_RETURN_IF_ERROR(CheckName("tag key", tag.key(), limits));
    VARVE_RETURN_IF_ERROR(CheckName("tag value", tag.value(), limits));
  }
  return absl::OkStatus();
}

}  // namespace

v1::FieldType ToProto(FieldType type) {
  return static_cast<v1::FieldType>(static_cast<int>(type) + 1);
}

absl::StatusOr<FieldType> FromProto(v1::FieldType type) {
  if (const auto known = TypeFromCode(static_cast<uint64_t>(type) - 1)) return *known;
  return absl::InvalidArgumentError(
      fmt::format("its type is {}, which is none of the six field types", static_cast<int>(type)));
}

void ToProto(const Field& field, v1::Field& out) {
  out.set_name(field.name);
  out.set_type(ToProto(field.type));
}

absl::StatusOr<Field> FromProto(const v1::Field& field) {
  const absl::StatusOr<FieldType> type = FromProto(field.type());
  if (!type.ok()) return Annotate(type.status(), "field " + Quoted(field.name()));
  return Field{field.name(), *type};
}

void ToProto(const std::vector<Tag>& tags, ProtoTags& out) {
  for (const Tag& tag : tags) {
    v1::Tag& added = *out.Add();
    added.set_key(tag.key);
    added.set_value(tag.value);
  }
}

std::vector<Tag> FromProto(const ProtoTags& tags) {
  std::vector<Tag> converted;
  converted.reserve(tags.size());
  for (const v1::Tag& tag : tags) converted.push_back({tag.key(), tag.value()});
  return converted;
}

void ToProto(const BackupPart& part, v1::BackupPart& out) {
  out.mutable_object()->assign(part.object);
  out.mutable_data()->assign(part.data);
  out.set_known(part.known);
}

BackupPart FromProto(const v1::BackupPart& part) {
  return {part.object(), part.data(), part.known()};
}

void ToProto(const Batch& batch, v1::Batch& out, bool with_tags) {
  out.Clear();
  for (size_t i = 0; i < batch.devices.size(); ++i) {
    v1::Device& device = *out.add_devices();
    device.mutable_id()->assign(batch.devices.id(i));
    ForEachTag(with_tags ? batch.devices.tags(i) : "",
               [&](std::string_view key, std::string_view value) {
                 v1::Tag& tag = *device.add_tags();
                 tag.mutable_key()->assign(key);
                 tag.mutable_value()->assign(value);
               });
  }
  out.mutable_device_indexes()->Add(batch.device_of_row.begin(), batch.device_of_row.end());
  out.mutable_times()->Add(batch.times.begin(), batch.times.end());
  for (const Column& column : batch.columns) {
    v1::Column& added = *out.add_columns();
    added.set_name(batch.fields[column.field].name);
    added.set_type(ToProto(column.type));
    if (column.size() != batch.size()) {
      for (size_t i = 0; i < column.size(); ++i) added.add_rows(column.RowOf(i));
    }
    ValuesToProto(column, added);
  }
}

absl::StatusOr<Batch> FromProto(const v1::Batch& in) {
  Batch batch;
  std::string tags;
  for (const v1::Device& device : in.devices()) {
    EncodeProtoTags(device.tags(), tags);
    batch.devices.Add(device.id(), tags);
  }
  batch.times.assign(in.times().begin(), in.times().end());
  batch.device_of_row.assign(in.device_indexes().begin(), in.device_indexes().end());
  if (batch.device_of_row.empty() && batch.devices.size() == 1) {
    batch.device_of_row.resize(batch.size());
  }
  if (batch.device_of_row.size() != batch.size()) {
    return absl::InvalidArgumentError(fmt::format("the batch has {} times but {} device indexes",
                                                  batch.size(), batch.device_of_row.size()));
  }
  for (size_t row = 0; row < batch.size(); ++row) {
    if (batch.device_of_row[row] >= batch.devices.size()) {
      return absl::InvalidArgumentError(
          fmt::format("row {} has device index {}, but the batch has {} devices", row,
                      batch.device_of_row[row], batch.devices.size()));
    }
  }
  for (const v1::Column& column : in.columns()) {
    const absl::Status added = AddColumn(column, batch);
    if (!added.ok()) return Annotate(added, "column " + Quoted(column.name()));
  }
  return batch;
}

absl::Status CheckLimits(const v1::Batch& batch, const Limits& limits) {
  for (int i = 0; i < batch.devices_size(); ++i) {
    const absl::Status checked = CheckDevice(batch.devices(i), limits);
    if (!checked.ok()) return Annotate(checked, fmt::format("device {}", i));
  }
  const auto early = std::ranges::find(batch.times(), kMinTime - 1);
  if (early != batch.times().end()) {
    return Annotate(CheckTime(*early), fmt::format("row {}", early - batch.times().begin()));
  }
  absl::flat_hash_set<absl::string_view> names;
  for (const v1::Column& column : batch.columns()) {
    VARVE_RETURN_IF_ERROR(CheckName("field name", column.name(), limits));
    if (!names.insert(column.name()).second) {
      return absl::InvalidArgumentError(
          fmt::format("column {} is in the batch twice", Quoted(column.name())));
    }
    for (int i = 0; i < column.texts_size(); ++i) {
      const absl::Status checked = CheckText(column.texts(i), limits);
      if (checked.ok()) continue;
      const int64_t row = i < column.rows_size() ? int64_t{column.rows(i)} : i;
      return Annotate(checked, fmt::format("column {}, row {}", Quoted(column.name()), row));
    }
  }
  return absl::OkStatus();
}

void ToProto(const WriteReport& report, v1::WriteResponse& out) {
  out.set_points(report.points);
  out.set_expired_points(report.ExpiredPoints());
  out.set_empty_rows(report.empty_rows);
  for (const RefusedRows& refusal : report.refusals) {
    v1::Refusal& added = *out.add_refusals();
    added.set_reason(static_cast<v1::Refusal::Reason>(refusal.reason));
    added.set_cause(refusal.cause);
    added.set_names(refusal.names);
    added.mutable_rows()->Add(refusal.rows.begin(), refusal.rows.end());
    added.set_points(refusal.points);
  }
}

WriteReport FromProto(const v1::WriteResponse& response) {
  WriteReport report{response.points(), response.empty_rows()};
  for (const v1::Refusal& refusal : response.refusals()) {
    const bool is_known = v1::Refusal::Reason_IsValid(refusal.reason());
    report.refusals.push_back(
        {is_known ? static_cast<RefusalReason>(refusal.reason()) : RefusalReason::kInvalid,
         refusal.cause(),
         refusal.names(),
         {refusal.rows().begin(), refusal.rows().end()},
         refusal.points()});
  }
  return report;
}

}  // namespace varve
