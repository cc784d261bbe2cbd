#include "storage/scan/device_stream.h"

#include <algorithm>

#include "common/base/status.h"

namespace varve {
namespace {

// Gives once each device that any of several cursors gives.
class UnionCursor final : public DeviceIndex::Cursor {
 public:
  absl::Status Add(std::unique_ptr<Cursor> cursor) {
    return Advance(heads_.emplace_back(Head{std::move(cursor)}));
  }

  absl::StatusOr<bool> Next(std::string& id, DeviceEntry& entry) override {
    std::erase_if(heads_, [](const Head& head) { return head.cursor == nullptr; });
    if (heads_.empty()) return false;
    Head& least = *std::ranges::min_element(heads_, {}, &Head::id);
    id = least.id;
    std::swap(entry, least.entry);
    for (Head& head : heads_) {
      if (head.id == id) VARVE_RETURN_IF_ERROR(Advance(head));
    }
    return true;
  }

 private:
  struct Head {
    // Null once it has ended.
    std::unique_ptr<Cursor> cursor;
    std::string id;
    DeviceEntry entry;
  };

  static absl::Status Advance(Head& head) {
    VARVE_ASSIGN_OR_RETURN(const bool more, head.cursor->Next(head.id, head.entry));
    if (!more) head.cursor.reset();
    return absl::OkStatus();
  }

  std::vector<Head> heads_;
};

absl::StatusOr<std::unique_ptr<DeviceIndex::Cursor>> SelectAnyOf(const DeviceIndex& index,
                                                                 std::span<const Tag> tags) {
  auto all = std::make_unique<UnionCursor>();
  for (const Tag& tag : tags) {
    VARVE_ASSIGN_OR_RETURN(auto cursor, index.Select({.tags = {tag}}));
    VARVE_RETURN_IF_ERROR(all->Add(std::move(cursor)));
  }
  return all;
}

}  // namespace

DeviceStream::DeviceStream(const DeviceFilter& filter, const TableSnapshot& snapshot,
                           bool by_postings)
    : snapshot_(snapshot), selected_(filter), by_postings_(by_postings) {
  for (const Memtable::View& view : snapshot.memtables) unflushed_.emplace_back(view.devices);
  for (const auto& each : snapshot.deletions) deleted_.emplace_back(each.deletion->devices);
}

absl::StatusOr<std::unique_ptr<DeviceStream>> DeviceStream::Open(const DeviceFilter& filter,
                                                                 const TableSnapshot& snapshot,
                                                                 std::span<const Tag> any_of) {
  const bool by_any = filter.empty() && !any_of.empty();
  const bool by_postings =
      snapshot.devices && filter.ids.empty() && (by_any || !filter.tags.empty());
  std::unique_ptr<DeviceStream> stream(new DeviceStream(filter, snapshot, by_postings));
  for (const Tag& tag : any_of) stream->any_of_.push_back(EncodeTags({tag}));
  if (!snapshot.devices) return stream;
  VARVE_ASSIGN_OR_RETURN(stream->stored_, by_any ? SelectAnyOf(*snapshot.devices, any_of)
                                                 : snapshot.devices->Select(filter));
  VARVE_RETURN_IF_ERROR(stream->NextStored());
  return stream;
}

absl::StatusOr<bool> DeviceStream::Next(const Cancellation& cancellation) {
  while (true) {
    VARVE_RETURN_IF_ERROR(cancellation.Check());
    VARVE_ASSIGN_OR_RETURN(const bool more, NextCandidate());
    if (!more || (entry_.exists() && selected_.Matches(id_, entry_.tags))) return more;
  }
}

bool DeviceStream::MayHaveAnyOf(std::string_view tags) const {
  return any_of_.empty() || std::ranges::any_of(any_of_, [&](const std::string& tag) {
           return tags.find(tag) != std::string_view::npos;
         });
}

void DeviceStream::SkipUnselected() {
  if (unflushed_.size() != 1) return;
  for (auto& devices = unflushed_.front(); !devices.empty(); devices = devices.subspan(1)) {
    const Memtable::DeviceView& device = devices.front();
    if (device.tags == nullptr ||
        (selected_.Matches(device.id, *device.tags) && MayHaveAnyOf(*device.tags)))
      return;
    if (stored_ != nullptr && stored_id_ <= device.id) return;
  }
}

absl::StatusOr<bool> DeviceStream::NextCandidate() {
  SkipUnselected();
  std::optional<std::string_view> least;
  if (stored_ != nullptr) least = stored_id_;
  for (const auto& devices : unflushed_) {
    if (!devices.empty() && (!least || devices.front().id < *least)) least = devices.front().id;
  }
  if (!least) return false;
  id_ = *least;

  const auto gains_the_tags = [&](const auto& devices) {
    return !devices.empty() && devices.front().id == id_ && devices.front().tags != nullptr &&
           selected_.Matches(id_, *devices.front().tags);
  };
  if (stored_ != nullptr && stored_id_ == id_) {
    std::swap(entry_, stored_entry_);
    VARVE_RETURN_IF_ERROR(NextStored());
  } else if (by_postings_ && std::ranges::any_of(unflushed_, gains_the_tags)) {
    VARVE_RETURN_IF_ERROR(snapshot_.devices->Find(id_, entry_));
  } else {
    entry_ = {};
  }
  ApplyUnflushed();
  return true;
}

void DeviceStream::ApplyUnflushed() {
  size_t next = 0;
  const auto delete_before = [&](Sequence sequence) {
    for (; next < deleted_.size() && snapshot_.deletions[next].sequence < sequence; ++next) {
      const auto& [at, deletion] = snapshot_.deletions[next];
      if (deleted_[next].Matches(id_, entry_.tags)) entry_.Delete({deletion->range, at});
    }
  };
  for (size_t i = 0; i < unflushed_.size(); ++i) {
    if (unflushed_[i].empty() || unflushed_[i].front().id != id_) continue;
    const Memtable::DeviceView& device = unflushed_[i].front();
    const Sequence first = snapshot_.memtables[i].first;
    delete_before(first);
    entry_.Write(first, device.times, device.tags ? std::string_view(*device.tags) : "");
    unflushed_[i] = unflushed_[i].subspan(1);
  }
  delete_before(Sequence{UINT64_MAX});
}

absl::Status DeviceStream::NextStored() {
  VARVE_ASSIGN_OR_RETURN(const bool more, stored_->Next(stored_id_, stored_entry_));
  if (!more) stored_.reset();
  return absl::OkStatus();
}

}  // namespace varve
