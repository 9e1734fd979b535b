#include "core/io/log_time.h"

#include <chrono>
#include <cmath>

#include "core/base/fail.h"
#include "core/base/statistics.h"

#include <algorithm>

namespace surestep {
namespace {

constexpr double kDay = 86400;

// Seconds since 1970 for an ISO 8601 date. Any other date counts as its time of day.
std::optional<long double> parse_date(std::string_view cell) {
  const size_t colon = cell.find(':');
  if (colon == std::string_view::npos || colon == 0 || cell.size() > 60) return std::nullopt;
  const size_t start = cell.find_last_not_of("0123456789", colon - 1) + 1;
  const size_t end = std::min(cell.find_first_not_of("0123456789:.,", colon), cell.size());
  const Names parts = split(cell.substr(start, end - start), ":");
  long double seconds = 0;
  for (std::string part : parts) {
    std::ranges::replace(part, ',', '.');
    const std::optional<double> value = parse_number(part);
    if (!value || parts.size() != 3) return std::nullopt;
    seconds = 60 * seconds + *value;
  }
  const std::string zone = lower_case(trim(cell.substr(end)));
  if (zone == "am" || zone == "pm")
    seconds += (zone == "pm" ? kDay / 2 : 0) - (parts[0] == "12" ? kDay / 2 : 0);
  if (zone.size() >= 3 && (zone[0] == '+' || zone[0] == '-')) {
    const double minutes =
        zone.size() >= 5 ? parse_number(zone.substr(zone.size() - 2)).value_or(0) : 0;
    seconds -=
        (zone[0] == '-' ? -60 : 60) * (60 * parse_number(zone.substr(1, 2)).value_or(0) + minutes);
  }
  const Names date = split(cell.substr(0, start), "-/.T ");
  if (date.size() != 3 || date[0].size() != 4) return seconds;
  const auto number = [&](size_t k) {
    return static_cast<int>(std::clamp(parse_number(date[k]).value_or(0), 0.0, 9999.0));
  };
  const std::chrono::year_month_day day{std::chrono::year(number(0)), std::chrono::month(number(1)),
                                        std::chrono::day(number(2))};
  if (!day.ok()) return std::nullopt;
  return seconds +
         kDay * static_cast<double>(std::chrono::sys_days(day).time_since_epoch().count());
}

// Nanoseconds since 1970 have more digits than a double holds.
long double exact_stamp(std::string_view cell, double rounded) {
  const size_t mark = std::min(cell.find_first_of(".,"), cell.size());
  const auto is_digits = [](std::string_view text) {
    return text.find_first_not_of("0123456789") == std::string_view::npos;
  };
  const std::string_view fraction = cell.substr(std::min(mark + 1, cell.size()));
  if (rounded < 1e8 || !is_digits(cell.substr(0, mark)) || !is_digits(fraction) || mark < 9)
    return rounded;
  long double value = 0, place = 1;
  for (const char digit : cell.substr(0, mark)) value = 10 * value + (digit - '0');
  for (const char digit : fraction) value += (digit - '0') * (place /= 10);
  return value;
}

std::optional<double> epoch_unit(double stamp) {
  constexpr Interval kYears{9e8, 4.2e9};  // 1998 to 2103
  for (const double unit : {1.0, 1e-3, 1e-6, 1e-9}) {
    if (stamp * unit > kYears.low && stamp * unit < kYears.high) return unit;
  }
  return std::nullopt;
}

}  // namespace

std::optional<double> seconds_in(const std::string& unit) {
  if (unit == "s" || unit.starts_with("sec")) return 1;
  if (unit == "ms" || unit == "msec" || unit.starts_with("milli")) return 1e-3;
  if (unit == "us" || unit == "usec" || unit == "µs" || unit.starts_with("micro")) return 1e-6;
  if (unit == "ns" || unit == "nsec" || unit.starts_with("nano")) return 1e-9;
  return std::nullopt;
}

LogTimes::LogTimes(const CsvTable& table, const LogColumns& columns) {
  const size_t column = columns.time().column, first = columns.first_row();
  const bool dated = table.text(first, column).find(':') != std::string_view::npos;
  values = dated ? Vector(table.rows() - first) : table.numbers_or_blanks(column, first);
  if (values.size() < 2) fail("{} needs at least two rows", table.name());
  unit = dated ? 1 : seconds_in(columns.unit_of(column));
  const std::optional<size_t> fraction = columns.time().fraction;
  const Vector nanoseconds =
      fraction ? table.numbers_or_blanks(*fraction, first) : Vector(values.size());
  const auto first_set =
      std::ranges::find_if(values, [](double value) { return !std::isnan(value); });
  const size_t first_stamped =
      columns.time().is_stamped && first_set != values.end() ? first_set - values.begin() : 0;
  if (fraction) unit = 1;
  if (!unit) unit = epoch_unit(values[first_stamped]);
  long double start = 0, midnights = 0;
  for (size_t row = 0; row < values.size(); ++row) {
    const std::string_view cell = table.text(first + row, column);
    if (cell.empty() && columns.time().is_stamped) {
      values[row] = kNotANumber;
      continue;
    }
    const std::optional<long double> stamp =
        dated ? parse_date(cell) : exact_stamp(cell, values[row]) + nanoseconds[row] / 1e9L;
    if (!stamp || std::isnan(*stamp)) {
      fail(
          "{}, line {}, column \"{}\": {}", table.name(), table.line(first + row),
          excerpt(table.header()[column]),
          cell.empty()
              ? "the cell is empty; fill it or delete the row"
              : fmt::format("\"{}\" is neither a number nor a date such as 2026-01-31T12:00:00.002",
                            excerpt(cell)));
    }
    if (row == first_stamped) start = *stamp;
    if (dated && row > 0 && *stamp < kDay &&
        *stamp + midnights - start < values[row - 1] - kDay / 2)
      midnights += kDay;
    values[row] = static_cast<double>(*stamp + midnights - start);
  }
}

size_t LogTimes::part_episodes() {
  constexpr size_t kShortestEpisode = 20;  // rows
  constexpr double kGap = 100;             // steps
  std::vector<size_t> rows;
  for (size_t row = 0; row < values.size(); ++row) {
    if (!std::isnan(values[row])) rows.push_back(row);
  }
  const Vector given = values;
  size_t episodes = 1;
  double offset = 0;
  for (size_t k = 0; k < rows.size(); ++k) {
    const auto at = [&](size_t other) { return given[rows[other]]; };
    // A row that is merely out of place is followed by rows that go on as before.
    if (k >= kShortestEpisode && k + kShortestEpisode < rows.size() &&
        at(k) < at(k - kShortestEpisode / 2) && at(k) < at(k - 1)) {
      const double step = (at(k + kShortestEpisode) - at(k)) / kShortestEpisode;
      if (step > 0 && at(k + 5) < at(k - 2) && at(k - 1) > at(k - kShortestEpisode)) {
        offset += at(k - 1) - at(k) + kGap * step;
        ++episodes;
      }
    }
    values[rows[k]] += offset;
  }
  return episodes;
}

size_t drop_dropouts(TimeSeries& series, std::set<double>& known) {
  constexpr size_t kLongestRun = 25;
  constexpr double kJump = 10;  // times the steps beside it
  const Vector& values = series.values;
  TimeSeries kept{{}, {}, series.blank, series.doubled};
  kept.times.reserve(values.size());
  kept.values.reserve(values.size());
  for (size_t row = 0; row < values.size(); ++row) {
    size_t end = row;
    while (end < values.size() && values[end] == 0) ++end;
    bool is_dropout =
        end > row && end - row <= kLongestRun && kept.values.size() >= 2 && end + 1 < values.size();
    if (is_dropout) {
      const double before = kept.values.back(), after = values[end];
      const double step = std::abs(before - kept.values.end()[-2]) +
                          (values[end + 1] != 0 ? std::abs(values[end + 1] - after) : 0);
      // An encoder at rest may flicker between 0 and its first count.
      is_dropout =
          known.contains(series.times[row]) ||
          (before * after > 0 && std::min(std::abs(before), std::abs(after)) > kJump * step + 2e-3);
    }
    if (is_dropout) known.insert(series.times[row]);
    end = std::max(end, row + 1);
    for (; !is_dropout && row < end; ++row) {
      kept.times.push_back(series.times[row]);
      kept.values.push_back(values[row]);
    }
    row = end - 1;
  }
  const size_t dropped = values.size() - kept.values.size();
  series = std::move(kept);
  return dropped;
}

TimeSeries rising_series(const CsvTable& table, const LogColumns& columns, const Vector& times,
                         const Vector& values, bool strictly) {
  // Merged topics arrive a little out of order, but not often.
  const size_t most_misplaced = strictly ? 0 : 5 + values.size() / 50;
  TimeSeries series;
  series.times.reserve(values.size());
  series.values.reserve(values.size());
  size_t misplaced = 0, first_line = 0;
  for (size_t row = 0; row < values.size(); ++row) {
    if (std::isnan(values[row]) || std::isnan(times[row])) {
      ++series.blank;
    } else if (series.times.empty() || times[row] > series.times.back()) {
      series.times.push_back(times[row]);
      series.values.push_back(values[row]);
    } else {
      ++series.doubled;
      if (times[row] == series.times.back() && values[row] == series.values.back()) continue;
      if (misplaced++ == 0) first_line = table.line(columns.first_row() + row);
      if (misplaced <= most_misplaced) continue;
      fail(
          "{}, line {}: the time does not come after the row before; times must rise, with digits "
          "enough to tell the rows apart",
          table.name(), first_line);
    }
  }
  return series;
}

}  // namespace surestep
