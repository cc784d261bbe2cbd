#include "storage/query/device_stream.h"

#include <algorithm>

#include "common/status.h"

namespace varve {
namespace {

// Whether encoded tags include the encoded `tag`.
bool HasTag(std::string_view tags, std::string_view tag) {
  size_t begin = 0;
  for (size_t i = 0; i < tags.size(); ++i) {
    if (tags[i] == '\\') {
      ++i;
    } else if (tags[i] == ',') {
      if (tags.substr(begin, i - begin) == tag) return true;
      begin = i + 1;
    }
  }
  return tags.substr(begin) == tag;
}

}  // namespace

absl::StatusOr<std::unique_ptr<DeviceStream>> DeviceStream::Open(
    const DeviceFilter& filter, const std::optional<DeviceIndex>& index,
    std::span<const Memtable::View> memtables) {
  std::unique_ptr<DeviceStream> stream(new DeviceStream);
  for (const Tag& tag : filter.tags) stream->wanted_tags_.push_back(EncodeTags({tag}));
  for (const Memtable::View& view : memtables) stream->unflushed_.emplace_back(view.devices);
  if (!index) return stream;

  if (!filter.ids.empty()) {
    stream->stored_ = index->WithIds(filter.ids);
  } else {
    VARVE_ASSIGN_OR_RETURN(stream->stored_,
                           filter.tags.empty() ? index->All() : index->WithTags(filter.tags));
  }
  VARVE_RETURN_IF_ERROR(stream->NextStored());
  return stream;
}

absl::StatusOr<bool> DeviceStream::Next() {
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const bool more, NextCandidate());
    if (!more) return false;
    const auto has = [&](const std::string& tag) {
      return tags_.find(tag) != std::string::npos && HasTag(tags_, tag);
    };
    if (std::ranges::all_of(wanted_tags_, has)) return true;
  }
}

absl::StatusOr<bool> DeviceStream::NextCandidate() {
  std::optional<std::string_view> least;
  if (stored_ != nullptr) least = stored_id_;
  for (const auto& devices : unflushed_) {
    if (!devices.empty() && (!least || devices.front().id < *least)) least = devices.front().id;
  }
  if (!least) return false;
  id_ = *least;

  // From oldest to newest, so the last tags written are the ones that stay.
  tags_.clear();
  if (stored_ != nullptr && stored_id_ == id_) {
    tags_.swap(stored_tags_);
    VARVE_RETURN_IF_ERROR(NextStored());
  }
  for (auto& devices : unflushed_) {
    if (devices.empty() || devices.front().id != id_) continue;
    if (devices.front().tags != nullptr) tags_ = *devices.front().tags;
    devices = devices.subspan(1);
  }
  return true;
}

absl::Status DeviceStream::NextStored() {
  VARVE_ASSIGN_OR_RETURN(const bool more, stored_->Next(stored_id_, stored_tags_));
  if (!more) stored_.reset();
  return absl::OkStatus();
}

}  // namespace varve
