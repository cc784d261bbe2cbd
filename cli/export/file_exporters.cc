// TsFile and NanoTS.

#include <algorithm>

#include "cli/base/output.h"
#include "cli/export/exporter.h"
#include "common/base/status.h"
#include "storage/format/nanots/writer.h"
#include "storage/format/tsfile/chunks/writer.h"
#include "storage/format/tsfile/files/create.h"
#include "storage/format/tsfile/files/resource.h"

namespace varve::cli {
namespace {

// What one query of Apache's readers for these versions loads, silently omitting the rest.
constexpr size_t kChunksRead080 = 100'000;
constexpr size_t kChunksRead000001 = 10'000;

std::vector<std::string> WarnOfTags(const ExportPlan& plan) {
  if (plan.tag_keys.empty()) return {};
  return {
      "this format has no place for tags, so they are left out; csv, lp and tsfile-4 keep them"};
}

class TsFileExporter final : public Exporter {
 public:
  TsFileExporter(const ExportPlan& plan, std::unique_ptr<tsfile::Writer> writer,
                 OutputFile* resource, tsfile::Version version, tsfile::TimeUnit unit)
      : plan_(plan),
        writer_(std::move(writer)),
        resource_file_(resource),
        version_(version),
        unit_(static_cast<int64_t>(unit)) {}

  absl::Status Add(const DeviceRows& rows) override {
    VARVE_RETURN_IF_ERROR(
        writer_->AddGroup(rows.device, rows.block, plan_.fields, {rows.tags, rows.alone}).status());
    if (resource_file_ != nullptr) {
      const TimeRange times{rows.block.times.front() / unit_, rows.block.times.back() / unit_};
      resource_.try_emplace(std::string(rows.device), times).first->second.Extend(times);
    }
    NoteLateFields(rows);
    return absl::OkStatus();
  }

  absl::Status Finish() override {
    VARVE_RETURN_IF_ERROR(writer_->Finish());
    if (resource_file_ == nullptr) return absl::OkStatus();
    return Print(tsfile::EncodeResource(resource_), resource_file_->descriptor());
  }

  std::vector<std::string> Warnings() const override {
    if (version_ == tsfile::Version::k4) {
      if (late_field_.empty()) return {};
      return {late_field_ +
              " starts after its device's first chunk group; the table query of Apache's Java "
              "library omits such a field, but its Python and C++ readers do not"};
    }
    std::vector<std::string> warnings = WarnOfTags(plan_);
    const size_t most = version_ == tsfile::Version::k080 ? kChunksRead080 : kChunksRead000001;
    if (writer_->chunk_count() > most) {
      warnings.push_back(fmt::format(
          "the file has {}, and one query of Apache's reader silently stops at {}; query fewer "
          "series at a time, or use tsfile-4",
          Counted(writer_->chunk_count(), "chunk"), most));
    }
    return warnings;
  }

 private:
  void NoteLateFields(const DeviceRows& rows) {
    if (rows.alone) return;
    const bool is_first = std::exchange(device_, rows.device) != rows.device;
    if (is_first) in_first_group_.assign(plan_.fields.size(), false);
    for (const Column& column : rows.block.columns) {
      if (is_first) in_first_group_[column.field] = true;
      if (in_first_group_[column.field] || !late_field_.empty()) continue;
      late_field_ = fmt::format("field {} of {}", Quoted(plan_.fields[column.field].name),
                                Quoted(rows.device));
    }
  }

  const ExportPlan& plan_;
  const std::unique_ptr<tsfile::Writer> writer_;
  OutputFile* const resource_file_;
  const tsfile::Version version_;
  const int64_t unit_;
  tsfile::Resource resource_;

  std::optional<std::string> device_;
  std::vector<bool> in_first_group_;
  std::string late_field_;
};

class NanoTsExporter final : public Exporter {
 public:
  NanoTsExporter(const ExportPlan& plan, std::unique_ptr<nanots::Writer> writer)
      : plan_(plan), writer_(std::move(writer)) {}

  absl::Status Add(const DeviceRows& rows) override {
    return writer_->Add(rows.device, rows.block, plan_.fields, rows.alone);
  }
  absl::Status Finish() override { return writer_->Finish(); }

  std::vector<std::string> Warnings() const override {
    std::vector<std::string> warnings = WarnOfTags(plan_);
    if (std::ranges::any_of(plan_.fields, [](const Field& field) {
          return field.type == FieldType::kInt32 || field.type == FieldType::kFloat;
        })) {
      warnings.emplace_back("INT32 and FLOAT fields have the same values, as INT64 and DOUBLE");
    }
    return warnings;
  }

 private:
  const ExportPlan& plan_;
  const std::unique_ptr<nanots::Writer> writer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Exporter>> NewTsFileExporter(const ExportPlan& plan,
                                                            OutputFile& file, OutputFile* resource,
                                                            tsfile::Version version,
                                                            tsfile::TimeUnit unit) {
  VARVE_ASSIGN_OR_RETURN(auto writer, tsfile::CreateFile(PosixFileSystem(), file.working_path(),
                                                         unit, {version, plan.table}));
  return std::make_unique<TsFileExporter>(plan, std::move(writer), resource, version, unit);
}

absl::StatusOr<std::unique_ptr<Exporter>> NewNanoTsExporter(const ExportPlan& plan,
                                                            OutputFile& file,
                                                            nanots::Dialect dialect) {
  VARVE_ASSIGN_OR_RETURN(auto writer,
                         nanots::Writer::Create(PosixFileSystem(), file.working_path(), dialect));
  return std::make_unique<NanoTsExporter>(plan, std::move(writer));
}

}  // namespace varve::cli
