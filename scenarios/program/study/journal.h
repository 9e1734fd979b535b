#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <tuple>

#include "core/io/files.h"
#include "scenarios/program/study/trial_result.h"

namespace surestep {

// `point` is a hash of the settings that a sweep or a search has changed.
using TrialKey = std::tuple<std::uint64_t, std::string, size_t>;
using TrialRecords = std::map<TrialKey, TrialResult>;

// One line per finished trial, each ending in its own checksum.
std::string journal_line(std::uint64_t point, const TrialResult& result);
std::string journal_text(const TrialRecords& records);
// Skips torn and damaged lines: their trials simply count as not yet run.
TrialRecords parse_journal(std::string_view text);
TrialRecords read_journal(const Path& path);

// The finished trials of a study. Each is on disk as soon as it is added.
class Journal {
 public:
  explicit Journal(Path path);
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;
  ~Journal();

  // Any thread may add, but not while another reads.
  void add(std::uint64_t point, TrialResult result);
  const TrialRecords& records() const { return records_; }
  // Puts the file in order, so that it does not depend on threads or interruptions.
  void tidy();

 private:
  Path path_;
  TrialRecords records_;
  int descriptor_ = -1;
  std::mutex mutex_;
};

}  // namespace surestep
