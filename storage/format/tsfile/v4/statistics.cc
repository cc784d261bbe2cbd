#include "storage/format/tsfile/v4/statistics.h"

#include "storage/format/tsfile/chunks/statistics.h"
#include "storage/format/tsfile/encodings/plain.h"

namespace varve::tsfile::v4 {

SeriesStatistics::SeriesStatistics(std::span<const int64_t> times)
    : type_(DataType::kTimeColumn), extent_{times.size(), {times.front(), times.back()}} {}

SeriesStatistics::SeriesStatistics(std::span<const int64_t> times, const Column& column)
    : type_(static_cast<DataType>(column.type)),
      extent_{column.size(), {times[column.RowOf(0)], times[column.RowOf(column.size() - 1)]}} {
  if (type_ == DataType::kText) {
    first_text_ = column.TextAt(0);
    last_text_ = column.TextAt(column.size() - 1);
    return;
  }
  const Statistics statistics(column);
  values_ = statistics.values();
  sum_ = statistics.sum();
  if (type_ > DataType::kInt32) return;
  for (const Word word : column.words) whole_sum_ += AsInteger(word);
}

void SeriesStatistics::Merge(const SeriesStatistics& later) {
  if (later.extent_.count == 0) return;
  if (extent_.count == 0) {
    *this = later;
    return;
  }
  extent_.count += later.extent_.count;
  extent_.times.Extend(later.extent_.times);
  last_text_ = later.last_text_;
  sum_ += later.sum_;
  whole_sum_ += later.whole_sum_;
  if (type_ >= DataType::kText) return;
  const Column ends{.type = FieldTypeOf(type_),
                    .words = {values_[2], values_[0], values_[1], later.values_[0],
                              later.values_[1], later.values_[3]}};
  values_ = Statistics(ends).values();
}

void SeriesStatistics::Write(ByteWriter& out) const {
  out.Varint(extent_.count);
  out.Big(extent_.times.min);
  out.Big(extent_.times.max);
  if (type_ == DataType::kTimeColumn) return;
  if (type_ == DataType::kText) {
    WriteBlob(out, first_text_);
    WriteBlob(out, last_text_);
    return;
  }
  std::string values;
  EncodePlain(FieldTypeOf(type_), std::span(values_).last(type_ == DataType::kBoolean ? 2 : 4),
              values);
  out.Bytes(values);
  out.Big(type_ <= DataType::kInt32 ? ToWord(whole_sum_) : ToWord(sum_));
}

}  // namespace varve::tsfile::v4
