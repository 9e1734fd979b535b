#include "core/io/time_column.h"

#include <algorithm>

#include "core/io/column_choice.h"

namespace surestep {
namespace {

// A driver that sets no stamp leaves it at 0.
bool changes(const CsvTable& table, size_t column) {
  std::string_view first;
  for (size_t row = 0; row < table.rows(); ++row) {
    const std::string_view cell = table.text(row, column);
    if (first.empty()) first = cell;
    if (!cell.empty() && cell != first) return true;
  }
  return false;
}

bool is_within_second(const CsvTable& table, size_t column) {
  for (size_t row = 0; row < table.rows(); ++row) {
    if (parse_number(table.text(row, column)) >= 1e9) return false;
  }
  return true;
}

std::optional<size_t> fraction_of(const CsvTable& table, size_t column) {
  const std::string name = lower_case(trim(table.header()[column]));
  const Names words = words_of(name);
  if (words.empty() || !is_among(words.back(), "sec secs seconds s") ||
      !name.ends_with(words.back()))
    return std::nullopt;
  for (const std::string& word : split("nanosec nanosecs nsec nsecs nanoseconds ns")) {
    if (const auto found = table.find(name.substr(0, name.size() - words.back().size()) + word))
      return found;
  }
  return std::nullopt;
}

TimeColumn time_in(const CsvTable& table, size_t column) {
  const Names words = words_of(lower_case(table.header()[column]));
  const bool is_header_stamp =
      words.size() >= 2 && words.back() == "stamp" && words[words.size() - 2] == "header";
  std::optional<size_t> fraction = fraction_of(table, column);
  // Beside nanoseconds that run on, a column of seconds is a time of its own.
  if (fraction && !is_within_second(table, *fraction)) fraction.reset();
  const bool is_stamped = (is_header_stamp || fraction) &&
                          (changes(table, column) || (fraction && changes(table, *fraction)));
  return {column, is_stamped ? fraction : std::nullopt, is_stamped};
}

// The positions' own stamp is better than the time at which they were received, and that is better
// than another topic's stamp. Nothing, for a column that is no time.
std::optional<int> rank_of(const CsvTable& table, const TimeColumn& time,
                           const std::string& position) {
  static const Names known = split(
      "time __time %time timestamp time_stamp t stamp datetime date_time "
      "seconds secs elapsed elapsed_time time_from_start date");
  constexpr int kForms = 4;  // of one name: with nanoseconds, bare, and with a unit
  const std::string header = lower_case(table.header()[time.column]);
  const auto [name, unit] = without_unit(header);
  const auto place = static_cast<int>(std::ranges::find(known, name) - known.begin());
  const int form = time.fraction ? 0 : unit.empty() ? 1 : 2;
  if (time.is_stamped) {
    const size_t topic = std::min(header.rfind("header"), header.rfind("stamp"));
    if (topic != std::string::npos && lower_case(position).starts_with(header.substr(0, topic)))
      return form - kForms * static_cast<int>(topic + 1);
    if (words_of(header).size() == 1) return kForms - 1;  // "sec" yields to "time" alone
  } else if (place == std::ssize(known)) {
    return std::nullopt;
  }
  return kForms * place + form;
}

}  // namespace

TimeColumn named_time_column(const CsvTable& table, const std::string& header) {
  const size_t column = table.require(header);
  return {column, fraction_of(table, column), false};
}

TimeColumn find_time_column(const CsvTable& table, const std::string& position,
                            const std::string& remedy) {
  std::vector<ColumnMatch> matches;
  for (size_t column = 0; column < table.header().size(); ++column) {
    if (const std::optional<int> rank = rank_of(table, time_in(table, column), position))
      matches.push_back({column, *rank});
  }
  const std::optional<size_t> chosen = choose_column(table, matches, "the time", remedy);
  return time_in(table, chosen ? *chosen : table.require("time"));
}

}  // namespace surestep
