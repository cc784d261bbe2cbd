#include "cli/import/job/repeat_counter.h"

#include <algorithm>

#include "common/base/status.h"
#include "xxhash.h"

namespace varve::cli {
namespace {

uint64_t HashOfText(std::string_view text, uint64_t seed) {
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);
}

}  // namespace

void RepeatCounter::Add(const TableBatch& rows, std::span<const RefusedRows> refusals,
                        std::string_view database) {
  const Batch& batch = rows.batch;
  const uint64_t table = HashOfText(rows.table, HashOfText(database, 0));
  std::vector<uint64_t> devices(batch.devices.size());
  for (size_t i = 0; i < devices.size(); ++i) devices[i] = HashOfText(batch.devices.id(i), table);
  std::vector<uint64_t> fields(batch.size());
  for (const Column& column : batch.columns) {
    const uint64_t field = HashOfText(batch.fields[column.field].name, 0);
    for (size_t i = 0; i < column.size(); ++i) fields[column.RowOf(i)] += field;
  }
  std::vector<bool> refused(batch.size());
  for (const RefusedRows& refusal : refusals) {
    for (const uint32_t row : refusal.rows) refused[row] = true;
  }
  for (size_t row = 0; row < batch.size() && status_.ok(); ++row) {
    if (refused[row]) continue;
    const std::array key = {devices[batch.device_of_row[row]], ToWord(batch.times[row]),
                            fields[row]};
    hashes_.push_back(XXH3_64bits(key.data(), sizeof(key)));
    if (hashes_.size() == held_rows_) status_ = Spill();
  }
}

absl::StatusOr<uint64_t> RepeatCounter::Count() {
  if (status_.ok() && file_ != nullptr) status_ = Spill();
  VARVE_RETURN_IF_ERROR(status_);
  DropRepeats();
  for (size_t part = 0; part < kParts && !runs_.empty(); ++part) {
    hashes_.clear();
    for (const auto& run : runs_) {
      const uint64_t bytes = run[part + 1] - run[part];
      const size_t held = hashes_.size();
      hashes_.resize(held + bytes / sizeof(uint64_t));
      VARVE_RETURN_IF_ERROR(
          file_->Read(run[part], bytes, reinterpret_cast<char*>(hashes_.data() + held)));
    }
    DropRepeats();
  }
  return repeats_;
}

void RepeatCounter::DropRepeats() {
  std::ranges::sort(hashes_);
  const auto repeats = std::ranges::unique(hashes_);
  repeats_ += repeats.size();
  hashes_.erase(repeats.begin(), repeats.end());
}

absl::Status RepeatCounter::Spill() {
  if (file_ == nullptr) {
    VARVE_ASSIGN_OR_RETURN(file_, ScratchFile::Create("counting them"));
  }
  DropRepeats();
  auto& run = runs_.emplace_back();
  for (size_t part = 0; part <= kParts; ++part) {
    const auto first =
        std::ranges::partition_point(hashes_, [part](uint64_t hash) { return hash >> 56 < part; });
    run[part] = file_->size() + (first - hashes_.begin()) * sizeof(uint64_t);
  }
  VARVE_RETURN_IF_ERROR(file_->Append(
      {reinterpret_cast<const char*>(hashes_.data()), hashes_.size() * sizeof(uint64_t)}));
  hashes_.clear();
  return absl::OkStatus();
}

}  // namespace varve::cli
