#include "scenarios/program/study/journal.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/random.h"

namespace surestep {
namespace {

constexpr size_t kLargestJournal = size_t{8} << 30;

class Words {
 public:
  explicit Words(std::string_view line) : rest_(line) {}

  std::string_view next() {
    const std::string_view word = rest_.substr(0, rest_.find(' '));
    rest_.remove_prefix(std::min(rest_.size(), word.size() + 1));
    return word;
  }

  template <typename Number>
  bool read(Number& value) {
    const std::string_view word = next();
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
    return error == std::errc() && end == word.data() + word.size();
  }

  template <typename Enum>
  bool read(Enum& value, const Names& names) {
    return choice(value, names).read(next());
  }

  size_t remaining() const { return rest_.size(); }

 private:
  std::string_view rest_;
};

template <typename Number>
void append(std::string& line, Number value) {
  std::array<char, 32> digits{};
  line.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr)
      .push_back(' ');
}

void parse_line(std::string_view line, TrialRecords& records) {
  const size_t body = line.rfind(' ') + 1;
  std::uint64_t checksum = 0, point = 0;
  if (!Words(line.substr(body)).read(checksum) || checksum != content_hash(line.substr(0, body)))
    return;
  Words words(line.substr(0, body));
  TrialResult result;
  size_t metrics = 0, traces = 0, points = 0;
  bool good = words.read(point) && !(result.method = words.next()).empty() &&
              words.read(result.trial) && words.read(result.status, status_names()) &&
              words.read(metrics) && metrics > kDivergedAt && metrics <= words.remaining();
  // Releases differ in their number of metrics, and each reads those that it knows.
  result.metrics.fill(kNotANumber);
  for (size_t k = 0; good && k < metrics; ++k) {
    double unknown = 0;
    good = words.read(k < kMetricCount ? result.metrics[k] : unknown);
  }
  good = good && words.read(traces) && words.read(points) && traces < 1000 && points < 10000 &&
         traces * points <= words.remaining();
  if (!good) return;
  result.traces.assign(traces, std::vector<float>(points));
  for (auto& trace : result.traces) {
    for (float& value : trace) good = good && words.read(value) && !std::isnan(value);
  }
  size_t letters = 0;
  if (result.status == TrialStatus::kFailed) good = good && words.read(letters);
  for (unsigned char letter = 0; good && result.failure.size() < letters;) {
    good = words.read(letter);
    result.failure.push_back(static_cast<char>(letter));
  }
  const TrialKey key{point, result.method, result.trial};
  if (good && !std::isnan(result.metrics[kMaxError] + result.metrics[kMaxPositionError]))
    records[key] = std::move(result);
}

}  // namespace

std::string journal_line(std::uint64_t point, const TrialResult& result) {
  std::string line =
      fmt::format("{} {} {} {} {} ", point, result.method, result.trial,
                  status_names()[static_cast<size_t>(result.status)], result.metrics.size());
  for (const double metric : result.metrics) append(line, metric);
  append(line, result.traces.size());
  append(line, result.traces.empty() ? 0 : result.traces[0].size());
  for (const auto& trace : result.traces) {
    for (const float value : trace) append(line, value);
  }
  if (result.status == TrialStatus::kFailed) append(line, result.failure.size());
  for (const char letter : result.failure) append(line, static_cast<unsigned char>(letter));
  return line + std::to_string(content_hash(line)) + "\n";
}

std::string journal_text(const TrialRecords& records) {
  std::string text;
  for (const auto& [key, result] : records) text += journal_line(std::get<0>(key), result);
  return text;
}

TrialRecords parse_journal(std::string_view text) {
  TrialRecords records;
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    parse_line(trim(line), records);
    text.remove_prefix(std::min(text.size(), line.size() + 1));
  }
  return records;
}

TrialRecords read_journal(const Path& path) {
  return std::filesystem::exists(path) ? parse_journal(read_bytes(path, kLargestJournal))
                                       : TrialRecords{};
}

Journal::Journal(Path path) : path_(std::move(path)), records_(read_journal(path_)) {}

Journal::~Journal() {
  if (descriptor_ >= 0) close(descriptor_);
}

void Journal::add(std::uint64_t point, TrialResult result) {
  // The leading newline parts this line from one that an interruption left torn.
  const std::string line = "\n" + journal_line(point, result);
  const std::lock_guard lock(mutex_);
  if (descriptor_ < 0)
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
  if (descriptor_ < 0)
    fail("cannot write {}: {}", path_.string(), std::generic_category().message(errno));
  write_all(descriptor_, line, path_);
  const TrialKey key{point, result.method, result.trial};
  records_[key] = std::move(result);
}

void Journal::tidy() {
  if (descriptor_ >= 0) close(descriptor_);
  descriptor_ = -1;
  write_file(path_, journal_text(records_));
}

}  // namespace surestep
