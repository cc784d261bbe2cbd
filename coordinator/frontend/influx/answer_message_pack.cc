#include <map>

#include "common/base/bytes.h"
#include "common/base/status.h"
#include "common/spelling/time_text.h"
#include "coordinator/frontend/influx/answer_format.h"

namespace varve::influxql {
namespace {

// The first bytes of MessagePack's types, and of the short forms that hold their length.
enum Marker : uint8_t {
  kShortList = 0x90,
  kShortText = 0xa0,
  kNil = 0xc0,
  kFalse = 0xc2,
  kTrue = 0xc3,
  kExtension8 = 0xc7,
  kFloat64 = 0xcb,
  kInteger64 = 0xd3,
  kText32 = 0xdb,
  kList32 = 0xdd,
  kMap32 = 0xdf,
};

// InfluxDB's times are an extension of this type, with 8 bytes of seconds and 4 of nanoseconds.
constexpr uint8_t kTimeExtension = 5;
constexpr uint8_t kTimeExtensionBytes = 12;

class MessagePackFormat final : public AnswerFormat {
 public:
  MessagePackFormat(const AnswerStyle& style, SpillSpace& spill) : style_(style), spill_(spill) {}

  std::string_view content_type() const override { return "application/x-msgpack"; }

  void Refuse(std::string_view error) override {
    Open(kMap32);
    AddMember("error", error);
    Close();
  }

  void BeginResponse() override {
    Open(kMap32);
    OpenMember("results", kList32);
  }

  void BeginResult(size_t statement) override {
    OpenItem(kMap32);
    statement_ = statement;
    has_series_ = false;
  }

  void BeginSeries(std::string_view name, std::span<const Tag> tags,
                   const AnswerShape& shape) override {
    shape_ = &shape;
    OpenSeries();
    OpenItem(kMap32);
    if (!name.empty()) AddMember("name", name);
    if (!tags.empty()) {
      OpenMember("tags", kMap32);
      for (const Tag& tag : tags) AddMember(tag.key, tag.value);
      Close();
    }
    OpenMember("columns", kList32);
    if (shape.time_name) AddItem(*shape.time_name);
    for (const RowLayout::Column& column : shape.columns) AddItem(column.field.name);
    Close();
    OpenMember("values", kList32);
  }

  void AddRows(const Block& rows, size_t begin, size_t end) override {
    const std::span columns = shape_->columns;
    CellCursor cells(rows, columns.size(), begin);
    open_.back().count += end - begin;
    for (size_t row = begin; row < end; ++row) {
      AddLength(columns.size() + (shape_->time_name ? 1 : 0), kShortList, 15, kList32);
      if (shape_->time_name) AddTime(rows.times[row]);
      for (size_t i = 0; i < columns.size(); ++i) {
        const auto [column, at] = cells.Take(i, row);
        if (column == nullptr) {
          out_.Byte(kNil);
        } else if (column->type == FieldType::kText) {
          AddText(column->TextAt(at));
        } else if (column->type == FieldType::kBoolean) {
          out_.Byte(column->words[at] != 0 ? kTrue : kFalse);
        } else if (IsFloating(column->type)) {
          out_.Byte(kFloat64);
          out_.Big(ToWord(ToReal(column->type, column->words[at])));
        } else {
          const int64_t number = AsInteger(column->words[at]);
          columns[i].is_time ? AddTime(number) : AddInteger(number);
        }
      }
    }
  }

  void EndSeries(bool partial) override {
    Close();
    EndMap(partial);
  }

  void EndResult(const ResultEnd& end) override {
    if (end.error.empty()) OpenSeries();
    if (has_series_) Close();
    if (!end.warnings.empty()) {
      OpenMember("messages", kList32);
      for (const std::string& warning : end.warnings) {
        OpenItem(kMap32);
        AddMember("level", "warning");
        AddMember("text", warning);
        Close();
      }
      Close();
    }
    if (!end.error.empty()) AddMember("error", end.error);
    EndMap(end.partial);
  }

  void EndResponse() override {
    Close();
    Close();
  }

  bool is_holding_back() const override { return waiting_.has_value(); }

  absl::Status Drain(const Send& send) override {
    if (!open_.empty()) {
      if (!waiting_) waiting_.emplace(spill_);
      return AnswerFormat::Drain([&](std::string_view bytes) { return waiting_->Append(bytes); });
    }
    std::string part;
    for (uint64_t start = 0; waiting_ && start < waiting_->size(); start += part.size()) {
      part.resize(std::min<uint64_t>(kPieceBytes, waiting_->size() - start));
      VARVE_RETURN_IF_ERROR(waiting_->Read(start, part.size(), part.data()));
      for (auto late = late_bytes_.lower_bound(start);
           late != late_bytes_.lower_bound(start + part.size()); ++late) {
        part[late->first - start] = late->second;
      }
      VARVE_RETURN_IF_ERROR(send(part));
    }
    waiting_.reset();
    late_bytes_.clear();
    return AnswerFormat::Drain(send);
  }

 private:
  // A list or a map whose length is not known yet.
  struct Container {
    // Of its length, counted from the start of `waiting_`.
    uint64_t offset = 0;
    uint32_t count = 0;
  };

  uint64_t waiting_bytes() const { return waiting_ ? waiting_->size() : 0; }

  void Open(Marker marker) {
    out_.Byte(marker);
    open_.push_back({waiting_bytes() + pending.size()});
    out_.Big(uint32_t{0});
  }

  void Close() {
    const auto [offset, count] = open_.back();
    open_.pop_back();
    for (uint64_t i = 0; i < sizeof(count); ++i) {
      (offset < waiting_bytes() ? late_bytes_[offset + i] : pending[offset + i - waiting_bytes()]) =
          static_cast<char>(count >> (24 - 8 * i));
    }
  }

  void OpenItem(Marker marker) {
    ++open_.back().count;
    Open(marker);
  }

  void OpenMember(std::string_view key, Marker marker) {
    AddItem(key);
    Open(marker);
  }

  // Begins the result's list of series, unless it has one.
  void OpenSeries() {
    if (std::exchange(has_series_, true)) return;
    AddItem("statement_id");
    AddInteger(static_cast<int64_t>(statement_));
    OpenMember("series", kList32);
  }

  void EndMap(bool partial) {
    if (partial) {
      AddItem("partial");
      out_.Byte(kTrue);
    }
    Close();
  }

  // An item of a list, or the key of a member whose value comes next.
  void AddItem(std::string_view text) {
    ++open_.back().count;
    AddText(text);
  }

  void AddMember(std::string_view key, std::string_view text) {
    AddItem(key);
    AddText(text);
  }

  void AddLength(size_t length, Marker short_form, size_t longest_short, Marker long_form) {
    out_.Byte(length <= longest_short ? short_form + length : size_t{long_form});
    if (length > longest_short) out_.Big(static_cast<uint32_t>(length));
  }

  void AddText(std::string_view text) {
    AddLength(text.size(), kShortText, 31, kText32);
    pending += text;
  }

  void AddInteger(int64_t number) {
    // A small number is its own marker.
    if (number >= -32 && number < 128) return out_.Byte(static_cast<uint8_t>(number));
    out_.Byte(kInteger64);
    out_.Big(ToWord(number));
  }

  void AddTime(int64_t time) {
    if (style_.epoch > 0) return AddInteger(time / style_.epoch);
    for (const uint8_t byte : {uint8_t{kExtension8}, kTimeExtensionBytes, kTimeExtension})
      out_.Byte(byte);
    out_.Big(ToWord(FloorTo(time, kSecond)));
    out_.Big(static_cast<uint32_t>((time % kSecond + kSecond) % kSecond));
  }

  const AnswerStyle style_;
  SpillSpace& spill_;
  ByteWriter out_{pending};
  std::vector<Container> open_;
  // The start of a response that has not ended, and the bytes of lengths in it that have become
  // known since, by offset. Each drain leaves only a few containers open, so these are few.
  std::optional<SpillFile> waiting_;
  std::map<uint64_t, char> late_bytes_;
  size_t statement_ = 0;
  bool has_series_ = false;
  const AnswerShape* shape_ = nullptr;
};

}  // namespace

std::unique_ptr<AnswerFormat> NewMessagePackFormat(const AnswerStyle& style, SpillSpace& spill) {
  return std::make_unique<MessagePackFormat>(style, spill);
}

}  // namespace varve::influxql
