#include "coordinator/frontend/prometheus/protocol/write_request.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "common/model/block.h"
#include "common/model/tags.h"
#include "common/records/write_report.h"
#include "coordinator/frontend/prometheus/protocol/messages.h"

namespace varve::prom {
namespace {

constexpr std::string_view kWriteMessage = "WriteRequest";

struct LabelView {
  std::string_view name;
  std::string_view value;
};

LabelView DecodeLabel(std::string_view bytes) {
  LabelView label;
  for (FieldReader<wire::Label> in(bytes); in.Next();) {
    if (in.field() == wire::Label::kName) {
      label.name = in.Bytes();
    } else if (in.field() == wire::Label::kValue) {
      label.value = in.Bytes();
    } else {
      in.Skip();
    }
  }
  return label;
}

Sample DecodeSample(std::string_view bytes) {
  Sample sample;
  for (FieldReader<wire::Sample> in(bytes); in.Next();) {
    if (in.field() == wire::Sample::kValue) {
      sample.value = in.Double();
    } else if (in.field() == wire::Sample::kTime) {
      sample.millis = in.Integer();
    } else {
      in.Skip();
    }
  }
  return sample;
}

// One TimeSeries, in buffers that serve them all.
struct IncomingSeries {
  void Decode(std::string_view bytes, const Limits& limits) {
    name.reset();
    labels.clear();
    samples.clear();
    label_count = 0;
    named_twice = has_histograms = false;
    for (FieldReader<wire::TimeSeries> in(bytes); in.Next();) {
      if (in.field() == wire::TimeSeries::kLabels) {
        Add(DecodeLabel(in.Bytes()), limits);
      } else if (in.field() == wire::TimeSeries::kSamples) {
        samples.push_back(DecodeSample(in.Bytes()));
      } else {
        has_histograms |= in.field() == wire::TimeSeries::kHistograms;
        in.Skip();
      }
    }
    if (!std::ranges::is_sorted(labels, {}, &LabelView::name)) {
      std::ranges::sort(labels, {}, &LabelView::name);
    }
  }

  void Add(const LabelView& label, const Limits& limits) {
    // To Prometheus an empty label is no label.
    if (label.value.empty()) return;
    if (label.name == kNameLabel) {
      named_twice |= std::exchange(name, label.value).has_value();
    } else if (++label_count <= limits.tags) {
      labels.push_back(label);
    }
  }

  // `"up" {"job"="a"}`, shortened if it is long.
  std::string Describe() const {
    constexpr size_t kLongEnough = 160;
    std::string text;
    for (const LabelView& label : labels) {
      if (!text.empty()) text += ", ";
      if (text.size() > kLongEnough) {
        text += "...";
        break;
      }
      text += fmt::format("{}={}", Quoted(label.name), Quoted(label.value));
    }
    return fmt::format("{} {{{}}}", Quoted(name.value_or("")), text);
  }

  std::optional<std::string_view> name;
  // The others, by name. There are fewer than `label_count` only past the limit.
  std::vector<LabelView> labels;
  uint64_t label_count = 0;
  std::vector<Sample> samples;
  bool named_twice = false;
  bool has_histograms = false;
};

// Gives the samples that share a device and a time one row, whatever their fields.
class SparseBatchBuilder {
 public:
  SparseBatchBuilder(const TableSchema* schema, const Limits& limits)
      : schema_(schema), limits_(limits), table_fields_(schema ? schema->fields().size() : 0) {}

  // A series that is refused leaves nothing behind.
  absl::Status Add(const IncomingSeries& series) {
    if (!series.name) return absl::InvalidArgumentError("it has no __name__ label");
    if (series.named_twice) return RepeatedLabel(kNameLabel);
    VARVE_RETURN_IF_ERROR(EncodeDevice(series));
    const auto known_device = devices_.find(id_);
    if (known_device == devices_.end()) VARVE_RETURN_IF_ERROR(CheckLabels(series));

    const auto known_field = fields_.find(ToAbsl(*series.name));
    const bool is_known = known_field != fields_.end();
    const std::optional<FieldType> type =
        is_known ? values_[known_field->second].stored_type : StoredType(*series.name);
    if (!is_known && !type) VARVE_RETURN_IF_ERROR(CheckNewField(*series.name));
    for (const Sample& sample : series.samples) VARVE_RETURN_IF_ERROR(CheckSample(sample, type));

    const uint32_t device = known_device != devices_.end() ? known_device->second : AddDevice();
    Values& values = values_[is_known ? known_field->second : AddField(*series.name, type)];
    for (const Sample& sample : series.samples) {
      const int64_t time = sample.millis * kNanosPerMilli;
      const auto [row, added] = rows_.try_emplace({device, time}, batch_.size());
      if (added) batch_.AddRow(device, time);
      values.by_arrival.emplace_back(row->second, sample.value);
    }
    return absl::OkStatus();
  }

  Batch Finish() && {
    for (Column& column : batch_.columns) {
      auto values = std::move(values_[column.field].by_arrival);
      const auto row_of = &RowAndValue::first;
      if (!std::ranges::is_sorted(values, {}, row_of)) std::ranges::stable_sort(values, {}, row_of);
      column.words.reserve(values.size());
      for (size_t i = 0; i < values.size(); ++i) {
        const bool overwritten = i + 1 < values.size() && values[i + 1].first == values[i].first;
        if (!overwritten) column.Add(values[i].first, values[i].second);
      }
    }
    return std::move(batch_);
  }

 private:
  using RowAndValue = std::pair<uint32_t, Word>;
  struct Values {
    std::optional<FieldType> stored_type;
    std::vector<RowAndValue> by_arrival;
  };

  static absl::Status RepeatedLabel(std::string_view name) {
    return absl::InvalidArgumentError(fmt::format("label {} is given twice", Quoted(name)));
  }

  // Sets `id_`.
  absl::Status EncodeDevice(const IncomingSeries& series) {
    if (series.label_count > limits_.tags) {
      return OverLimit("the number of labels", series.label_count, limits_.tags, "--max-tags");
    }
    id_.clear();
    for (const LabelView& label : series.labels) {
      if (std::max(label.name.size(), label.value.size()) > limits_.name_bytes) {
        return CheckLabel(label);
      }
      AppendTag(label.name, label.value, id_);
    }
    return absl::OkStatus();
  }

  absl::Status CheckLabel(const LabelView& label) const {
    VARVE_RETURN_IF_ERROR(CheckName("label name", label.name, limits_));
    return CheckName("label value", label.value, limits_);
  }

  absl::Status CheckLabels(const IncomingSeries& series) const {
    for (const LabelView& label : series.labels) VARVE_RETURN_IF_ERROR(CheckLabel(label));
    const auto repeated = std::ranges::adjacent_find(series.labels, {}, &LabelView::name);
    if (repeated != series.labels.end()) return RepeatedLabel(repeated->name);
    return id_.size() <= limits_.device_id_bytes ? absl::OkStatus() : CheckDeviceId(id_, limits_);
  }

  std::optional<FieldType> StoredType(std::string_view name) const {
    return schema_ != nullptr ? schema_->TypeOf(name) : std::nullopt;
  }

  absl::Status CheckNewField(std::string_view name) const {
    VARVE_RETURN_IF_ERROR(CheckName("metric name", name, limits_));
    if (table_fields_ < limits_.fields) return absl::OkStatus();
    return OverLimit("with this one, the number of metric names in the table", table_fields_ + 1,
                     limits_.fields, "--max-fields");
  }

  static absl::Status CheckSample(const Sample& sample, std::optional<FieldType> type) {
    if (sample.millis < kMinTime / kNanosPerMilli || sample.millis > kMaxTime / kNanosPerMilli) {
      return absl::InvalidArgumentError(
          fmt::format("time {} ms is outside the years 1677 to 2262", sample.millis));
    }
    if (!type || type == FieldType::kDouble ||
        ConvertExactly(sample.value, FieldType::kDouble, *type)) {
      return absl::OkStatus();
    }
    return absl::InvalidArgumentError(
        fmt::format("its field is {}, which cannot hold the DOUBLE value {} at {} ms",
                    TypeName(*type), AsDouble(sample.value), sample.millis));
  }

  uint32_t AddDevice() { return devices_[id_] = batch_.devices.Add(id_, id_); }

  uint32_t AddField(std::string_view name, std::optional<FieldType> stored_type) {
    if (!stored_type) ++table_fields_;
    values_.push_back({stored_type});
    return fields_[ToAbsl(name)] = batch_.AddField(name, FieldType::kDouble);
  }

  const TableSchema* const schema_;
  const Limits& limits_;
  // The size of the schema once the batch's fields are added to it.
  uint64_t table_fields_;
  Batch batch_;
  std::string id_;
  absl::flat_hash_map<std::string, uint32_t> devices_;
  // The names point into the request.
  absl::flat_hash_map<absl::string_view, uint32_t> fields_;
  absl::flat_hash_map<std::pair<uint32_t, int64_t>, uint32_t> rows_;
  // By field.
  std::vector<Values> values_;
};

void CountSeries(std::string_view bytes, WriteCensus& census) {
  ++census.series;
  for (FieldReader<wire::TimeSeries> in(bytes); in.Next(); in.Skip()) {
    census.samples += in.field() == wire::TimeSeries::kSamples ? 1 : 0;
    census.exemplars += in.field() == wire::TimeSeries::kExemplars ? 1 : 0;
    census.histograms += in.field() == wire::TimeSeries::kHistograms ? 1 : 0;
  }
}

void AddSeries(const IncomingSeries& series, SparseBatchBuilder& builder, DecodedSeries& decoded) {
  constexpr size_t kMostErrors = 5;
  // An exemplar comes in a series of its own, without samples.
  absl::Status status = series.samples.empty() ? absl::OkStatus() : builder.Add(series);
  if (status.ok()) decoded.good_samples += series.samples.size();
  if (ReasonOfRefusal(status) == RefusalReason::kMaxFields) {
    decoded.samples_past_max_fields += series.samples.size();
  }
  if (status.ok() && series.has_histograms) {
    status = absl::InvalidArgumentError(
        "native histograms are not stored; turn send_native_histograms off");
  }
  if (!status.ok() && ++decoded.bad_series <= kMostErrors) {
    decoded.errors.push_back(fmt::format("series {}: {}", series.Describe(), MessageOf(status)));
  }
}

}  // namespace

absl::StatusOr<WriteCensus> TakeCensus(std::string_view request) {
  return Decoding(kWriteMessage, [&]() -> absl::StatusOr<WriteCensus> {
    WriteCensus census;
    for (FieldReader<wire::WriteRequest> in(request); in.Next();) {
      switch (in.field()) {
        case wire::WriteRequest::kSeries:
          CountSeries(in.Bytes(), census);
          break;
        case wire::WriteRequest::kSymbols:
        case wire::WriteRequest::kSeries2:
          return absl::UnimplementedError(
              "the body is of remote write 2.0; send prometheus.WriteRequest, which is 1.0");
        default:
          census.metadata += in.field() == wire::WriteRequest::kMetadata ? 1 : 0;
          in.Skip();
      }
    }
    return census;
  });
}

uint64_t MemoryForWrite(const WriteCensus& census, const Limits& limits) {
  // Mostly hash tables and vectors, which may be half empty.
  constexpr uint64_t kPerSample = 128;
  constexpr uint64_t kPerDevice = 192;
  constexpr uint64_t kPerField = 512;
  const uint64_t series = std::min(census.series, census.samples);
  return census.samples * kPerSample + series * kPerDevice +
         std::min(series, limits.fields) * kPerField;
}

absl::StatusOr<DecodedSeries> DecodeSeries(std::string_view request, const TableSchema* schema,
                                           const Limits& limits) {
  return Decoding(kWriteMessage, [&]() -> absl::StatusOr<DecodedSeries> {
    DecodedSeries decoded;
    SparseBatchBuilder builder(schema, limits);
    IncomingSeries series;
    for (FieldReader<wire::WriteRequest> in(request); in.Next();) {
      if (in.field() != wire::WriteRequest::kSeries) {
        in.Skip();
        continue;
      }
      series.Decode(in.Bytes(), limits);
      AddSeries(series, builder, decoded);
    }
    decoded.batch = std::move(builder).Finish();
    return decoded;
  });
}

}  // namespace varve::prom
