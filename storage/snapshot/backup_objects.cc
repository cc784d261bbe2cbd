#include "storage/snapshot/backup_objects.h"

#include <algorithm>

#include "common/base/status.h"
#include "storage/table/live_file.h"

namespace varve::snapshot {
namespace {

// Far above any piece, so a damaged length is found before memory is spent on it.
constexpr uint32_t kMaxPieceBytes = uint32_t{64} << 20;

std::string StemFor(ShardId shard, uint64_t stamp) {
  return fmt::format("s{:02}-{:016x}", Raw(shard), stamp);
}

// The objects of the file that a piece's body announces.
absl::StatusOr<std::deque<Object>> ObjectsOf(ShardId shard, std::string_view body, FileInfo& file) {
  ByteReader in(body);
  in.Sized();
  in.Sized();
  file = FileInfo::Decode(in);
  std::deque<Object> objects;
  for (std::string& name : LiveFile::PathsOf(StemFor(shard, file.stamp), file.form)) {
    objects.push_back({std::move(name), in.Varint()});
  }
  if (!in.done()) return absl::DataLossError("the entry of a file is malformed");
  return objects;
}

}  // namespace

ObjectWriter::ObjectWriter(ShardId shard, const std::set<std::string>& known,
                           const BackupSink& send)
    : shard_(shard), known_(known), send_(send), head_(StemFor(shard, RandomId()) + ".head") {}

bool ObjectWriter::IsKnown(const FileInfo& file) const {
  return std::ranges::all_of(LiveFile::PathsOf(StemFor(shard_, file.stamp), file.form),
                             [&](const std::string& name) { return known_.contains(name); });
}

absl::Status ObjectWriter::Add(const Piece& piece) {
  if (piece.kind == PieceKind::kBytes) {
    VARVE_RETURN_IF_ERROR(send_({due_.front().name, piece.body}));
    if ((due_.front().bytes -= piece.body.size()) == 0) due_.pop_front();
    return absl::OkStatus();
  }
  // Numbered afresh, so that the head can be checked by itself.
  const std::string kept = Piece{0, head_pieces_++, piece.kind, piece.body}.Encode();
  std::string framed;
  ByteWriter(framed).Little(static_cast<uint32_t>(kept.size()));
  VARVE_RETURN_IF_ERROR(send_({head_, framed.append(kept)}));
  if (piece.kind != PieceKind::kFile) return absl::OkStatus();
  FileInfo file;
  VARVE_ASSIGN_OR_RETURN(due_, ObjectsOf(shard_, piece.body, file));
  for (; !due_.empty() && IsKnown(file); due_.pop_front()) {
    VARVE_RETURN_IF_ERROR(send_({.object = due_.front().name, .known = true}));
  }
  return absl::OkStatus();
}

absl::Status ObjectReader::Add(const BackupPart& part) {
  const bool is_head = part.object.ends_with(".head");
  return Annotate(is_head ? AddToHead(part.data) : AddToFile(part),
                  fmt::format("object {} of the backup", Quoted(part.object)));
}

absl::Status ObjectReader::AddToHead(std::string_view data) {
  partial_.append(data);
  while (partial_.size() >= sizeof(uint32_t)) {
    const auto size = LoadLittle<uint32_t>(partial_.data());
    if (size > kMaxPieceBytes || head_ended_) return absl::DataLossError("it is malformed");
    if (partial_.size() < sizeof(uint32_t) + size) break;
    VARVE_ASSIGN_OR_RETURN(const Piece piece, Piece::Decode(std::string_view(partial_).substr(
                                                  sizeof(uint32_t), size)));
    if (piece.index != head_pieces_++) return absl::DataLossError("a piece of it is out of place");
    if (piece.kind == PieceKind::kFile) {
      files_.emplace_back(piece.body);
    } else if (piece.kind == PieceKind::kEnd) {
      head_ended_ = true;
    } else {
      VARVE_RETURN_IF_ERROR(Pass(piece.kind, piece.body));
    }
    partial_.erase(0, sizeof(uint32_t) + size);
  }
  return absl::OkStatus();
}

absl::Status ObjectReader::AddToFile(const BackupPart& part) {
  if (head_ended_ && due_.empty() && !files_.empty()) {
    FileInfo file;
    VARVE_ASSIGN_OR_RETURN(due_, ObjectsOf(shard_, files_.front(), file));
    VARVE_RETURN_IF_ERROR(Pass(PieceKind::kFile, files_.front()));
    files_.pop_front();
  }
  if (due_.empty() || due_.front().name != part.object || part.data.size() > due_.front().bytes) {
    return absl::DataLossError("it is too long, or an object before it is missing or cut short");
  }
  if ((due_.front().bytes -= part.data.size()) == 0) due_.pop_front();
  return Pass(PieceKind::kBytes, part.data);
}

absl::Status ObjectReader::Finish() {
  if (head_ended_ && partial_.empty() && files_.empty() && due_.empty()) {
    return Pass(PieceKind::kEnd, {});
  }
  return absl::DataLossError(fmt::format(
      "the backup of shard {} lacks an object, or the last one is cut short", Raw(shard_)));
}

absl::Status ObjectReader::Pass(PieceKind kind, std::string_view body) {
  return receiver_.Add(Piece{0, passed_++, kind, body}.Encode());
}

}  // namespace varve::snapshot
