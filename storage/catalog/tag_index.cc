#include "storage/catalog/tag_index.h"

#include <algorithm>
#include <limits>
#include <memory>

#include "common/base/record.h"
#include "storage/catalog/keys.h"
#include "xxhash.h"

namespace varve {
namespace {

constexpr uint8_t kTagIndexVersion = 1;
constexpr uint16_t kPageSlots = 16;
// About what a key takes.
constexpr size_t kKeyBytes = 48;

uint64_t HashOf(const Tag& tag) {
  return XXH3_64bits_withSeed(tag.value.data(), tag.value.size(),
                              XXH3_64bits(tag.key.data(), tag.key.size()));
}

std::string BigEndian(uint64_t number) {
  std::string bytes;
  ByteWriter(bytes).Big(number);
  return bytes;
}

absl::Status DecodeSlots(std::string_view value, std::vector<uint16_t>& slots) {
  slots.clear();
  return DecodeRecord("a tag's posting in the catalog", kTagIndexVersion, value,
                      [&](ByteReader& in) {
                        while (in.remaining() > 0) slots.push_back(in.Little<uint16_t>());
                      });
}

absl::Status Unlisted(const KeyValueStore& catalog) {
  return absl::DataLossError(
      fmt::format("{}: the index of tags lacks a device that it names", catalog.path()));
}

// Moves the cursors on to the first group that all of them have. False if there is none.
absl::StatusOr<bool> SkipToCommonGroup(const std::vector<std::unique_ptr<KeyValueCursor>>& lists) {
  std::string group;
  for (size_t i = 0, agreeing = 0; agreeing < lists.size(); i = (i + 1) % lists.size()) {
    KeyValueCursor& list = *lists[i];
    if (list.valid() && list.suffix() < group) VARVE_RETURN_IF_ERROR(list.Seek(group));
    if (!list.valid()) return false;
    agreeing = list.suffix() == group ? agreeing + 1 : 1;
    group = list.suffix();
  }
  return true;
}

constexpr auto kNextId = [](const auto& run) -> const std::string& { return run.ids.back(); };

}  // namespace

TagIndex::TagIndex(const DeviceSpace& space, TableId table, KeyValueStore::Moment moment)
    : catalog_(&space.catalog()),
      moment_(std::move(moment)),
      page_prefix_(CatalogKey(KeyKind::kGroupPage, space.id(), table)),
      posting_prefix_(CatalogKey(KeyKind::kGroupPosting, space.id(), table)) {}

std::string TagIndex::PageKey(const TagSlot& place) const {
  std::string key = page_prefix_ + BigEndian(place.group);
  ByteWriter(key).Big<uint16_t>(place.slot / kPageSlots);
  return key;
}

std::string TagIndex::PostingPrefix(uint64_t tag) const { return posting_prefix_ + BigEndian(tag); }

absl::StatusOr<TagIndex::Page> TagIndex::ReadPage(const std::string& key) const {
  VARVE_ASSIGN_OR_RETURN(const auto value, catalog_->Get(key, moment_));
  if (!value) return Unlisted(*catalog_);
  Page page(kPageSlots);
  VARVE_RETURN_IF_ERROR(DecodeRecord(
      "a page of device IDs in the catalog", kTagIndexVersion, *value, [&](ByteReader& in) {
        for (size_t i = 0; i < kPageSlots && in.remaining() > 0; ++i) {
          if (in.Byte() != 0) page[i] = in.Sized();
        }
      }));
  return page;
}

absl::StatusOr<std::optional<TagIndex::Matches>> TagIndex::Select(
    const std::vector<Tag>& tags) const {
  std::vector<std::unique_ptr<KeyValueCursor>> lists;
  for (const Tag& tag : tags) {
    VARVE_ASSIGN_OR_RETURN(lists.emplace_back(),
                           catalog_->Scan(PostingPrefix(HashOf(tag)), moment_));
  }
  Matches matches(*this);
  for (Slots others;;) {
    VARVE_ASSIGN_OR_RETURN(const bool more, SkipToCommonGroup(lists));
    if (!more) return std::optional(std::move(matches));
    Matches::Run run{.group = ByteReader(lists.front()->suffix()).Big<uint64_t>()};
    VARVE_RETURN_IF_ERROR(DecodeSlots(lists.front()->value(), run.slots));
    for (size_t i = 1; i < lists.size(); ++i) {
      VARVE_RETURN_IF_ERROR(DecodeSlots(lists[i]->value(), others));
      std::erase_if(run.slots,
                    [&](uint16_t slot) { return !std::ranges::binary_search(others, slot); });
    }
    std::ranges::reverse(run.slots);
    VARVE_RETURN_IF_ERROR(matches.Add(std::move(run)));
    if (matches.bytes_ > kMaxMatchesBytes) return std::nullopt;
    VARVE_RETURN_IF_ERROR(lists.front()->Next());
  }
}

absl::Status TagIndex::Matches::Add(Run run) {
  if (run.ids.empty()) {
    if (run.slots.empty()) return absl::OkStatus();
    const uint16_t first = run.slots.back();
    VARVE_ASSIGN_OR_RETURN(Page page, index_.ReadPage(index_.PageKey({run.group, first})));
    for (; !run.slots.empty() && run.slots.back() / kPageSlots == first / kPageSlots;
         run.slots.pop_back()) {
      std::optional<std::string>& id = page[run.slots.back() % kPageSlots];
      if (!id) return Unlisted(*index_.catalog_);
      bytes_ += sizeof(std::string) + id->size();
      run.ids.push_back(*std::move(id));
    }
    bytes_ += 2 * sizeof(Run) + run.slots.capacity() * sizeof(first);
    std::ranges::reverse(run.ids);
  }
  runs_.push_back(std::move(run));
  std::ranges::push_heap(runs_, std::ranges::greater(), kNextId);
  return absl::OkStatus();
}

absl::StatusOr<bool> TagIndex::Matches::Next(std::string& id) {
  if (runs_.empty()) return false;
  std::ranges::pop_heap(runs_, std::ranges::greater(), kNextId);
  Run run = std::move(runs_.back());
  runs_.pop_back();
  id = std::move(run.ids.back());
  run.ids.pop_back();
  VARVE_RETURN_IF_ERROR(Add(std::move(run)));
  return true;
}

TagSlot TagIndex::Edit::Add(std::string_view id, std::string_view tags) {
  const bool continues = last_page_ != nullptr && last_page_->back() < id &&
                         last_.slot < std::numeric_limits<uint16_t>::max();
  last_ = continues ? TagSlot{last_.group, static_cast<uint16_t>(last_.slot + 1)}
                    : TagSlot{RandomId(), 0};
  if (last_.slot % kPageSlots == 0) last_page_ = &pages_[index_.PageKey(last_)];
  last_page_->emplace_back(id);
  bytes_ += id.size();
  for (const Tag& tag : DecodeTags(tags)) {
    Slots& slots = postings_[{HashOf(tag), last_.group}];
    bytes_ += slots.empty() ? kKeyBytes : sizeof(last_.slot);
    // Two tags may share a hash.
    if (slots.empty() || slots.back() != last_.slot) slots.push_back(last_.slot);
  }
  return last_;
}

absl::Status TagIndex::Edit::Remove(const TagSlot& place, std::string_view tags) {
  const auto [page, first_in_page] = pages_.try_emplace(index_.PageKey(place));
  if (first_in_page) {
    VARVE_ASSIGN_OR_RETURN(page->second, index_.ReadPage(page->first));
    for (const auto& id : page->second) bytes_ += id ? id->size() : 0;
  }
  page->second[place.slot % kPageSlots].reset();
  for (const Tag& tag : DecodeTags(tags)) {
    const uint64_t hash = HashOf(tag);
    const auto [posting, first] = postings_.try_emplace({hash, place.group});
    if (first) {
      VARVE_ASSIGN_OR_RETURN(const auto value, index_.catalog_->Get(index_.PostingPrefix(hash) +
                                                                    BigEndian(place.group)));
      if (value) VARVE_RETURN_IF_ERROR(DecodeSlots(*value, posting->second));
      bytes_ += kKeyBytes + posting->second.size() * sizeof(place.slot);
    }
    std::erase(posting->second, place.slot);
  }
  return absl::OkStatus();
}

void TagIndex::Edit::MoveTo(KeyValueBatch& batch) {
  for (const auto& [key, page] : pages_) {
    if (std::ranges::count(page, std::optional<std::string>()) == std::ssize(page)) {
      batch.Delete(key);
      continue;
    }
    batch.Put(key, EncodeRecord(kTagIndexVersion, [&ids = page](ByteWriter& out) {
                for (const std::optional<std::string>& id : ids) {
                  out.Byte(id ? 1 : 0);
                  if (id) out.Sized(*id);
                }
              }));
  }
  // RocksDB takes keys faster in order.
  std::vector<std::pair<uint64_t, uint64_t>> order;
  order.reserve(postings_.size());
  for (const auto& posting : postings_) order.push_back(posting.first);
  std::ranges::sort(order);
  for (const auto& place : order) {
    const std::string key = index_.PostingPrefix(place.first) + BigEndian(place.second);
    const Slots& slots = postings_[place];
    if (slots.empty()) {
      batch.Delete(key);
      continue;
    }
    batch.Put(key, EncodeRecord(kTagIndexVersion, [&](ByteWriter& out) {
                for (const uint16_t slot : slots) out.Little(slot);
              }));
  }
  pages_.clear();
  postings_.clear();
  bytes_ = 0;
  last_page_ = nullptr;
}

}  // namespace varve
