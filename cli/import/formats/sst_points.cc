#include "cli/import/formats/sst_points.h"

#include "cli/base/flags.h"
#include "common/base/status.h"
#include "simdjson.h"
#include "storage/format/sst/sst_reader.h"
#include "storage/inspection/file_kind.h"
#include "storage/inspection/sketch.h"

namespace varve::cli {
namespace {

// Numbers are DOUBLE, as in CSV, unless that would round them.
Column ColumnOfJson(simdjson::dom::element value) {
  using enum FieldType;
  if (value.is_bool())
    return {.type = kBoolean, .words = {ToWord(value.get_bool().value_unsafe())}};
  if (value.is_int64()) {
    const Word whole = ToWord(value.get_int64().value_unsafe());
    const std::optional<Word> real = ConvertExactly(whole, kInt64, kDouble);
    return {.type = real ? kDouble : kInt64, .words = {real.value_or(whole)}};
  }
  if (value.is_number() && !value.is_uint64()) {
    return {.type = kDouble, .words = {ToWord(value.get_double().value_unsafe())}};
  }
  Column text{.type = kText};
  text.AddText(0, value.is_string() ? std::string(value.get_string().value_unsafe())
                                    : simdjson::minify(value));
  return text;
}

class SstPoints final : public PointFile {
 public:
  SstPoints(const ReadableFile& file, std::unique_ptr<sst::Reader> reader, std::string device_key,
            std::string default_device)
      : file_(file),
        reader_(std::move(reader)),
        device_key_(std::move(device_key)),
        default_device_(std::move(default_device)) {
    facts_ = {.format = "SST", .nanoseconds = 1};
  }

  absl::Status Visit(const VisitOptions& /*options*/, const PageVisitor& visit) const override {
    simdjson::dom::parser parser;
    return reader_->Scan(INT64_MIN, [&](const sst::Row& row) {
      simdjson::dom::element json;
      if (parser.parse(row.json.data(), row.json.size()).get(json) != simdjson::SUCCESS ||
          (!json.is_object() && !json.is_null())) {
        return Damaged(file_.path(), row.offset, "the row does not hold a JSON object");
      }
      return json.is_null() ? absl::OkStatus()
                            : VisitRow(row, json.get_object().value_unsafe(), visit);
    });
  }

  absl::Status Verify() const override {
    return Sketch([](auto&&...) {});
  }
  absl::Status Sketch(const Sketcher& sketch) const override { return SketchFile(file_, sketch); }

 private:
  absl::Status VisitRow(const sst::Row& row, simdjson::dom::object object,
                        const PageVisitor& visit) const {
    std::string_view device = default_device_;
    const bool is_named =
        !device_key_.empty() && object[device_key_].get(device) == simdjson::SUCCESS;
    if (!is_named && device.empty()) {
      return UsageError(file_.path() + " has no file name to call its device by; use --device");
    }
    for (const auto [key, value] : object) {
      if (value.is_null() || (is_named && key == device_key_)) continue;
      VARVE_RETURN_IF_ERROR(visit({.device = device,
                                   .field = key,
                                   .times = {&row.time, 1},
                                   .values = ColumnOfJson(value),
                                   .offset = row.offset}));
    }
    return absl::OkStatus();
  }

  const ReadableFile& file_;
  const std::unique_ptr<sst::Reader> reader_;
  const std::string device_key_;
  const std::string default_device_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<PointFile>> OpenSstPoints(const ReadableFile& file,
                                                         std::string device_key,
                                                         std::string default_device) {
  VARVE_ASSIGN_OR_RETURN(auto reader, sst::Reader::Open(Borrow(file)));
  if (reader->header().checksummed) {
    return absl::InvalidArgumentError(
        file.path() + " is part of a Varve node's log; move its data with backup or export");
  }
  return std::make_unique<SstPoints>(file, std::move(reader), std::move(device_key),
                                     std::move(default_device));
}

}  // namespace varve::cli
