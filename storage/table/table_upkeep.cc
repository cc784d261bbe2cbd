#include "storage/table/table_upkeep.h"

#include <algorithm>

namespace varve {
namespace {

constexpr size_t kMaxNotes = 32;

// Makes `note` touch all that `other` does. Neither is total.
void Widen(PurgeNote& note, const PurgeNote& other) {
  note.sequence = std::max(note.sequence, other.sequence);
  note.range.Extend(other.range);
  note.first_device = std::min(note.first_device, other.first_device);
  note.last_device = std::max(note.last_device, other.last_device);
  note.expiry = note.expiry && other.expiry;
  note.made_at = std::min(note.made_at, other.made_at);
}

void MakePartial(PurgeNote& note) {
  if (!std::exchange(note.total, false)) return;
  note.first_device.clear();
  // No UTF-8 text sorts after this.
  note.last_device = "\xFF";
}

}  // namespace

bool PurgeNote::Touches(const FileInfo& file) const {
  return file.sequence < sequence && range.Overlaps(file.times) &&
         (total || (first_device <= file.last_device && file.first_device <= last_device));
}

bool TableUpkeep::Covers(const FileInfo& file) const {
  return std::ranges::any_of(notes, [&](const PurgeNote& note) { return note.Covers(file); });
}

void TableUpkeep::Add(PurgeNote note) {
  if (const auto same = std::ranges::find(notes, note.sequence, &PurgeNote::sequence);
      same != notes.end()) {
    return Widen(*same, note);
  }
  std::erase_if(notes, [&](const PurgeNote& older) {
    return note.total && older.sequence < note.sequence && note.range.Contains(older.range) &&
           (older.expiry || !note.expiry);
  });
  notes.push_back(std::move(note));
  if (notes.size() <= kMaxNotes) return;
  MakePartial(notes[0]);
  MakePartial(notes[1]);
  Widen(notes[1], notes[0]);
  notes.erase(notes.begin());
}

void TableUpkeep::Prune(const FileList& files) {
  std::erase_if(notes, [&](const PurgeNote& note) {
    return std::ranges::none_of(files,
                                [&](const auto& file) { return note.Touches(file->info()); });
  });
}

void TableUpkeep::Encode(ByteWriter& out) const {
  out.Little(retention);
  out.Little(cutoff);
  out.Varint(notes.size());
  for (const PurgeNote& note : notes) {
    out.Varint(Raw(note.sequence));
    out.Little(note.range);
    out.Sized(note.first_device);
    out.Sized(note.last_device);
    out.Little(note.total);
    out.Little(note.expiry);
    out.Little(note.made_at);
  }
}

TableUpkeep TableUpkeep::Decode(ByteReader& in) {
  TableUpkeep upkeep{in.Little<int64_t>(), in.Little<int64_t>()};
  for (size_t i = in.Count(); i > 0 && in.ok(); --i) {
    upkeep.notes.push_back({Sequence{in.Varint()},
                            {in.Little<int64_t>(), in.Little<int64_t>()},
                            std::string(in.Sized()),
                            std::string(in.Sized()),
                            in.Byte() != 0,
                            in.Byte() != 0,
                            in.Little<int64_t>()});
  }
  if (upkeep.retention < 0) in.Fail();
  return upkeep;
}

}  // namespace varve
