#pragma once

#include <set>

#include "core/io/log_columns.h"

namespace surestep {

// A recording's times, from its first row.
struct LogTimes {
  // `columns.first_row()` and those after it.
  LogTimes(const CsvTable& table, const LogColumns& columns);

  // Where the time starts again, moves what follows to after a gap. Returns the number of episodes.
  size_t part_episodes();

  Vector values;  // NaN in a row of another topic
  // Seconds per unit, if dates, an epoch or the header tell.
  std::optional<double> unit;
};

// Of "s", "ms", "us", "ns" and their longer names.
std::optional<double> seconds_in(const std::string& unit);

// One quantity's values at rising times.
struct TimeSeries {
  Vector times, values;
  size_t blank = 0, doubled = 0;  // rows that were passed over
};

// Leaves out short runs of exactly 0 that the values leap to and back from. Returns their length.
// A zero is one at the `known` times of another series, too. Those that it finds are added.
size_t drop_dropouts(TimeSeries& series, std::set<double>& known);

// Leaves out blanks, and rows that do not come after the one before. Throws if the clock runs
// backwards, or is too coarse to tell the rows apart.
TimeSeries rising_series(const CsvTable& table, const LogColumns& columns, const Vector& times,
                         const Vector& values, bool strictly);

}  // namespace surestep
