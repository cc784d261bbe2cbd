#include "coordinator/read/result_builder.h"

#include "common/base/status.h"
#include "common/model/block_slicing.h"

namespace varve {
namespace {

constexpr size_t kBatchBytes = size_t{512} << 10;

// Adds the function's value, if it has one, to `column`.
absl::Status AddAggregate(v1::Function function, const Field& field, const Summary& summary,
                          uint32_t row, Column& column) {
  const bool real = IsFloating(field.type);
  if (function == v1::FUNCTION_COUNT) column.Add(row, summary.count);
  if (summary.count == 0) return absl::OkStatus();
  if (function == v1::FUNCTION_MIN) column.Add(row, summary.min);
  if (function == v1::FUNCTION_MAX) column.Add(row, summary.max);
  if (function == v1::FUNCTION_FIRST) summary.AddFirstTo(column, row);
  if (function == v1::FUNCTION_LAST) summary.AddLastTo(column, row);
  const bool adds_up = function == v1::FUNCTION_SUM || function == v1::FUNCTION_AVG;
  if (adds_up && summary.SumOverflowed(field.type)) {
    return absl::OutOfRangeError(
        fmt::format("adding up field {} overflows DOUBLE; use min and max, or smaller groups",
                    Quoted(field.name)));
  }
  if (function == v1::FUNCTION_AVG) {
    const double sum = real ? summary.real_sum.Rounded() : static_cast<double>(summary.integer_sum);
    column.Add(row, ToWord(sum / static_cast<double>(summary.count)));
  }
  if (function != v1::FUNCTION_SUM) return absl::OkStatus();
  const auto sum = static_cast<int64_t>(summary.integer_sum);
  if (!real && sum != summary.integer_sum) {
    return absl::OutOfRangeError(fmt::format(
        "the sum of field {} is about {:.6g}, which does not fit in INT64; use avg and count, or "
        "smaller groups",
        Quoted(field.name), static_cast<double>(summary.integer_sum)));
  }
  column.Add(row, real ? ToWord(summary.real_sum.Rounded()) : ToWord(sum));
  return absl::OkStatus();
}

class ResultBuilder {
 public:
  ResultBuilder(const QueryPlan& plan, const std::function<absl::Status(const Batch&)>& send)
      : plan_(plan), send_(send) {
    for (const OutputColumn& column : plan.columns) {
      batch_.AddField(column.field.name, column.field.type);
    }
  }

  bool full() const { return rows_left_ == 0; }

  absl::Status Add(const ResultPiece& piece) {
    return plan_.spec.kind == QueryKind::kAggregate ? AddBuckets(piece) : AddRows(piece);
  }

  absl::Status Finish() {
    const QuerySpec& spec = plan_.spec;
    // As in SQL, one group over all time has a row even if it has no points.
    if (spec.kind == QueryKind::kAggregate && spec.grouping == Grouping::kNone &&
        spec.buckets.whole() && groups_ == 0) {
      VARVE_RETURN_IF_ERROR(AddBuckets(
          {.rows = {.times = {0}}, .summaries = std::vector<Summary>(spec.fields.size())}));
    }
    return sent_any_ && batch_.empty() ? absl::OkStatus() : Send();
  }

 private:
  // How many of the piece's rows are within the limit, which they then count towards.
  size_t Wanted(const ResultPiece& piece) {
    const size_t count = std::min<uint64_t>(piece.rows.size(), rows_left_);
    rows_left_ -= count;
    return count;
  }

  uint32_t DeviceFor(const ResultPiece& piece) {
    DeviceList& devices = batch_.devices;
    if (devices.empty() || devices.id(devices.size() - 1) != piece.key) {
      devices.Add(piece.key, piece.tags);
      // A tag's two fields take more room as a message than encoded.
      bytes_ += piece.key.size() + 3 * piece.tags.size();
    }
    return static_cast<uint32_t>(devices.size() - 1);
  }

  absl::Status AddRows(const ResultPiece& piece) {
    const Block& rows = piece.rows;
    for (size_t begin = 0, end = 0, count = Wanted(piece); begin < count; begin = end) {
      end = SliceEnd(rows, begin, count, kBatchBytes);
      const int64_t row_shift = std::ssize(batch_.times) - static_cast<int64_t>(begin);
      batch_.times.insert(batch_.times.end(), rows.times.data() + begin, rows.times.data() + end);
      batch_.device_of_row.resize(batch_.times.size(), DeviceFor(piece));
      bytes_ += (end - begin) * sizeof(int64_t);
      for (const Column& from : rows.columns) {
        Column& column = batch_.columns[from.field];
        bytes_ -= BytesOf(column);
        column.AddRange(from, from.CountBefore(begin), from.CountBefore(end), row_shift);
        bytes_ += BytesOf(column);
      }
      if (bytes_ >= kBatchBytes) VARVE_RETURN_IF_ERROR(Send());
    }
    return absl::OkStatus();
  }

  absl::Status AddBuckets(const ResultPiece& piece) {
    const std::vector<Field>& fields = plan_.spec.fields;
    const size_t count = Wanted(piece);
    groups_ += count;
    if (groups_ > plan_.spec.max_groups) return TooManyGroups(plan_.spec.max_groups);
    for (size_t bucket = 0; bucket < count; ++bucket) {
      const uint32_t row = batch_.AddRow(DeviceFor(piece), piece.rows.times[bucket]);
      bytes_ += sizeof(int64_t);
      for (Column& column : batch_.columns) {
        const OutputColumn& output = plan_.columns[column.field];
        bytes_ -= BytesOf(column);
        VARVE_RETURN_IF_ERROR(AddAggregate(output.function, fields[output.source],
                                           piece.summaries[bucket * fields.size() + output.source],
                                           row, column));
        bytes_ += BytesOf(column);
      }
      if (bytes_ >= kBatchBytes) VARVE_RETURN_IF_ERROR(Send());
    }
    return absl::OkStatus();
  }

  static size_t BytesOf(const Column& column) {
    return column.size() * sizeof(Word) + column.text.size();
  }

  absl::Status Send() {
    if (plan_.spec.descending) {
      for (int64_t& time : batch_.times) time = -time;
    }
    VARVE_RETURN_IF_ERROR(send_(batch_));
    sent_any_ = true;
    bytes_ = 0;
    batch_.devices = {};
    batch_.device_of_row.clear();
    batch_.times.clear();
    for (Column& column : batch_.columns) column.Clear();
    return absl::OkStatus();
  }

  const QueryPlan& plan_;
  const std::function<absl::Status(const Batch&)>& send_;
  Batch batch_;
  size_t bytes_ = 0;
  uint64_t groups_ = 0;
  uint64_t rows_left_ = plan_.spec.limit > 0 ? plan_.spec.limit : UINT64_MAX;
  bool sent_any_ = false;
};

}  // namespace

absl::Status SendResult(const QueryPlan& plan, ResultStream& results,
                        const std::function<absl::Status(const Batch&)>& send) {
  ResultBuilder builder(plan, send);
  ResultPiece piece;
  while (!builder.full()) {
    VARVE_ASSIGN_OR_RETURN(const bool more, results.Next(piece));
    if (!more) break;
    VARVE_RETURN_IF_ERROR(builder.Add(piece));
  }
  return builder.Finish();
}

}  // namespace varve
