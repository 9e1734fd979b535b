#include "core/io/log_columns.h"

#include <algorithm>
#include <cctype>
#include <set>

#include "core/base/fail.h"
#include "core/base/statistics.h"

namespace surestep {
namespace {

bool is_word_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter < 0;
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

Names words_of(std::string_view text) {
  Names words;
  for (size_t i = 0; i < text.size(); ++i) {
    if (!is_word_letter(text[i])) continue;
    if (i == 0 || !is_word_letter(text[i - 1]) || is_digit(text[i]) != is_digit(text[i - 1]))
      words.emplace_back();
    words.back() += text[i];
  }
  return words;
}

bool is_among(const std::string& word, std::string_view list) {
  return std::ranges::count(split(list), word) > 0;
}

}  // namespace

std::pair<std::string, std::string> without_unit(const std::string& header) {
  const std::string text = lower_case(trim(header));
  const size_t open = text.find_last_of("([");
  if (open != std::string::npos && open + 2 < text.size() &&
      (text.back() == ')' || text.back() == ']') && !is_digit(text[open + 1]))
    return {std::string(trim(text.substr(0, open))), text.substr(open + 1, text.size() - open - 2)};
  const size_t last = text.rfind('_');
  if (last != std::string::npos &&
      is_among(text.substr(last + 1), "s sec ms us ns deg rad nm mm cm"))
    return {text.substr(0, last), text.substr(last + 1)};
  return {text, ""};
}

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

// What a header says of its column.
struct Meaning {
  std::optional<size_t> joint;   // by its name
  std::optional<size_t> number;  // otherwise
  std::string word;
  std::optional<Quantity> quantity;
  int rank = 0;  // the lowest wins; negative for a column that is something else
};

std::optional<size_t> take_joint_name(std::string& text, const Names& joints) {
  std::optional<size_t> best;
  size_t place = 0;
  for (size_t j = 0; j < joints.size(); ++j) {
    const std::string name = lower_case(joints[j]);
    for (size_t at = text.find(name); !name.empty() && at != std::string::npos;
         at = text.find(name, at + 1)) {
      const size_t end = at + name.size();
      const bool whole = (at == 0 || !is_word_letter(text[at - 1])) &&
                         (end == text.size() || !is_word_letter(text[end]));
      if (!whole || (best && joints[*best].size() > name.size())) continue;
      best = j;
      place = at;
    }
  }
  if (best) text.erase(place, joints[*best].size());
  return best;
}

// How surely a header means the set points that were sent: 0 is the surest, and negative is not at
// all.
int set_point_rank(const Names& words) {
  constexpr std::array kWords{"goal action actions command commands commanded cmd setpoint ctrl",
                              "target targets desired des", "reference ref"};
  for (size_t rank = 0; rank < kWords.size(); ++rank) {
    if (std::ranges::any_of(words,
                            [&](const std::string& word) { return is_among(word, kWords[rank]); }))
      return static_cast<int>(rank);
  }
  return -1;
}

Meaning meaning_of(const std::string& header, const Names& joints, TableKind kind) {
  constexpr std::array<const char*, kQuantities> kWords{
      "position positions pos q qpos angle angles theta",
      "velocity velocities vel qd dq qdot qvel speed",
      "effort efforts torque torques tau force input current"};
  Meaning meaning;
  const auto exact = std::ranges::find(joints, header);
  std::string text = exact != joints.end() ? "" : without_unit(header).first;
  meaning.joint = exact != joints.end() ? exact - joints.begin() : take_joint_name(text, joints);
  const Names words = words_of(text);
  if (meaning.joint && words.empty()) return {meaning.joint, {}, "", kPosition, 1};
  bool is_asked = false, is_other = false;
  for (const std::string& word : words) {
    if (is_digit(word[0]) && word.size() < 4) meaning.number = std::stoul(word);
    for (size_t quantity = 0; quantity < kQuantities; ++quantity) {
      // "current position" is a position, and "current as torque" a torque.
      if (!is_among(word, kWords[quantity]) || (word == "current" && meaning.quantity)) continue;
      meaning.quantity = static_cast<Quantity>(quantity);
      meaning.word = word;
    }
    if (is_among(word, "name names")) meaning.word = "name";
    is_asked |=
        is_among(word, "target desired des d reference ref cmd command commanded setpoint goal");
    is_other |= is_among(word,
                         "error err tcp tool ext external window wrench rate dot limit covariance "
                         "scaling qdd ddq acceleration accelerations");
  }
  meaning.rank = (is_asked ? 4 : 0) + (meaning.word == "current" ? 2
                                       : meaning.word == "input" ? 0
                                                                 : 1) *
                                          (meaning.quantity == kForce ? 1 : 0);
  if (is_asked && meaning.quantity != kForce && kind != TableKind::kTrajectory) meaning.rank = -1;
  if (kind == TableKind::kSetPointLog) {
    const int rank = set_point_rank(words);
    if (meaning.quantity.value_or(kPosition) != kPosition) {
      meaning.rank = -1;
    } else if (rank >= 0 && std::ranges::count(words, "moment") == 0) {
      meaning.quantity = kForce;
      meaning.rank = rank;
    }
  }
  // A name that is just the joint's wins over one that merely has it in it.
  if (meaning.joint && meaning.quantity == kPosition && meaning.rank >= 0 && text != ".position")
    meaning.rank += 2;
  if (is_other) meaning.rank = -1;
  return meaning;
}

// The columns of the best rank among those that pass the test.
template <typename Test>
std::vector<size_t> best_columns(const std::vector<Meaning>& meanings, Quantity quantity,
                                 Test test) {
  std::vector<size_t> best;
  for (size_t column = 0; column < meanings.size(); ++column) {
    const Meaning& meaning = meanings[column];
    if (meaning.quantity != quantity || meaning.rank < 0 || !test(meaning)) continue;
    if (!best.empty() && meaning.rank < meanings[best[0]].rank) best.clear();
    if (best.empty() || meaning.rank == meanings[best[0]].rank) best.push_back(column);
  }
  return best;
}

}  // namespace

const Names& quantity_names(TableKind kind) {
  static const Names forces{"position", "velocity", "torque"},
      set_points{"position", "velocity", "goal_position"};
  return kind == TableKind::kSetPointLog ? set_points : forces;
}

LogColumns::LogColumns(const CsvTable& table, const Names& joints, const Settings& given,
                       const Names& order, TableKind kind)
    : table_(table), slots_(joints), found_(joints.size()) {
  find_time(given);
  std::vector<Meaning> meanings;
  std::map<size_t, size_t> name_columns;
  for (const std::string& header : table.header()) {
    const Meaning& meaning = meanings.emplace_back(meaning_of(header, joints, kind));
    if (meaning.word == "name" && meaning.number)
      name_columns[*meaning.number] = meanings.size() - 1;
  }
  std::set<std::string> unused;
  for (const auto& [key, column] : given) unused.insert(key);
  unused.erase("time");
  for (size_t j = 0; j < joints.size(); ++j) {
    const size_t slot = order.empty() ? j : std::ranges::find(order, joints[j]) - order.begin();
    if (!order.empty() && slot == order.size())
      fail("--order lacks the joint \"{}\"; it must list all of {}", excerpt(joints[j]),
           excerpt(join(joints)));
    const size_t named = order.size() == joints.size() ? slot : j;
    slots_[j] = joints[named];
    for (const Quantity quantity : {kPosition, kVelocity, kForce}) {
      const std::string key = joints[j] + "." + quantity_names(kind)[quantity];
      std::vector<size_t> columns =
          best_columns(meanings, quantity, [&](const Meaning& m) { return m.joint == named; });
      const std::vector<size_t> numbered = best_columns(meanings, quantity, [&](const Meaning& m) {
        return !m.joint && (m.number || joints.size() == 1);
      });
      Channel& channel = found_[j][quantity];
      if (unused.erase(key) > 0) {
        columns = {table.require(given.at(key))};
      } else if (columns.empty()) {
        size_t first = SIZE_MAX;
        for (const size_t column : numbered)
          first = std::min(first, meanings[column].number.value_or(0));
        for (const size_t column : numbered) {
          const size_t number = meanings[column].number.value_or(0);
          if (name_columns.contains(number)) {
            channel.columns.emplace_back(column, name_columns.at(number));
          } else if (number == std::min<size_t>(first, 1) + slot) {
            columns.push_back(column);
            numbered_ |= joints.size() > 1;
          }
        }
      }
      if (columns.size() > 1) {
        fail("{}: both \"{}\" and \"{}\" could be {}; {}", table.name(),
             excerpt(table.header()[columns[0]]), excerpt(table.header()[columns[1]]), key,
             kind == TableKind::kTrajectory ? "rename one"
                                            : "choose one with --column " + key + "=NAME");
      }
      if (!columns.empty()) channel.columns = {{columns[0], std::nullopt}};
      if (!channel) continue;
      channel.word = meanings[channel.columns[0].first].word;
      channel.unit = unit_of(channel.columns[0].first);
    }
  }
  if (!unused.empty())
    fail(
        "--column {}=... is not valid: it must be time, or a joint's name and .position, .velocity "
        "or .{}",
        excerpt(*unused.begin()), quantity_names(kind)[kForce]);
}

// A message's own stamp is better than the time at which it was received. Of several topics', it is
// the one whose name has most in common with a column of positions.
std::optional<size_t> LogColumns::find_stamp(const Settings& given) {
  const Names& header = table_.header();
  const auto fraction_of = [&](size_t column) -> std::optional<size_t> {
    const std::string name = lower_case(trim(header[column]));
    const Names words = words_of(name);
    if (words.empty() || !is_among(words.back(), "sec secs seconds s") ||
        !name.ends_with(words.back()))
      return std::nullopt;
    for (const std::string& word : split("nanosec nanosecs nsec nsecs nanoseconds ns")) {
      if (const auto found = table_.find(name.substr(0, name.size() - words.back().size()) + word))
        return found;
    }
    return std::nullopt;
  };
  if (given.contains("time")) {
    fraction_ = fraction_of(table_.require(given.at("time")));
    return table_.require(given.at("time"));
  }
  std::optional<size_t> best;
  size_t most_shared = 0;
  for (size_t column = 0; column < header.size(); ++column) {
    const Names words = words_of(lower_case(header[column]));
    const bool is_header_stamp =
        words.size() >= 2 && words.back() == "stamp" && words[words.size() - 2] == "header";
    const std::optional<size_t> fraction = fraction_of(column);
    if (!(is_header_stamp || fraction) ||
        !(changes(table_, column) || (fraction && changes(table_, *fraction))))
      continue;
    // Beside nanoseconds that run on, a column of seconds is a time of its own.
    if (fraction && !is_within_second(table_, *fraction)) continue;
    size_t shared = 1;
    for (const std::string& other : header) {
      if (lower_case(other).find("position") != std::string::npos)
        shared = std::max<size_t>(
            shared, 1 + std::ranges::mismatch(other, header[column]).in1 - other.begin());
    }
    if (shared <= most_shared) continue;
    most_shared = shared;
    best = column;
    fraction_ = fraction;
  }
  is_stamped_ = best.has_value();
  return best;
}

void LogColumns::find_time(const Settings& given) {
  const Names known = split(
      "time __time %time timestamp time_stamp t stamp datetime date_time "
      "seconds secs elapsed elapsed_time time_from_start date");
  std::optional<size_t> found = find_stamp(given);
  for (size_t k = 0; !found && k < known.size(); ++k) {
    for (size_t column = 0; column < table_.header().size(); ++column) {
      if (without_unit(table_.header()[column]).first != known[k]) continue;
      if (found)
        fail("{}: columns {} and {} are both called \"{}\"; rename one", table_.name(), *found + 1,
             column + 1, known[k]);
      found = column;
    }
  }
  time_ = found ? *found : table_.require("time");
  // A row of units has no number anywhere. Otherwise it is data with a bad time.
  const std::string_view first = table_.text(0, time_);
  bool has_units = std::ranges::none_of(first, is_digit) && !first.empty() && table_.rows() > 1;
  for (size_t column = 0; column < table_.header().size(); ++column) {
    const std::string_view cell = table_.text(0, column);
    has_units &=
        cell.find_first_not_of("+-.,0123456789eE") != std::string_view::npos || cell.empty();
  }
  first_row_ = has_units ? 1 : 0;
}

std::string LogColumns::unit_of(size_t column) const {
  if (first_row_ == 0) return without_unit(table_.header()[column]).second;
  std::string unit = lower_case(table_.text(0, column));
  std::erase_if(unit, [](char letter) {
    return std::string_view("[]() ").find(letter) != std::string_view::npos;
  });
  return unit;
}

Names LogColumns::unused() const {
  std::set<size_t> used{time_, fraction_.value_or(time_)};
  for (const auto& channels : found_) {
    for (const auto& [column, names] : channels[kPosition].columns)
      used.insert({column, names.value_or(column)});
  }
  Names names;
  for (size_t column = 0; column < table_.header().size(); ++column)
    if (!used.contains(column) && !table_.header()[column].empty())
      names.push_back(table_.header()[column]);
  return names;
}

Vector LogColumns::values(size_t joint, Quantity quantity) const {
  Vector merged(table_.rows() - first_row_, kNotANumber);
  for (const auto& [column, names] : found_[joint][quantity].columns) {
    if (!names) return table_.numbers_or_blanks(column, first_row_);
    Vector own;
    for (size_t row = 0; row < merged.size(); ++row) {
      if (table_.text(first_row_ + row, *names) != slots_[joint]) continue;
      if (own.empty()) own = table_.numbers_or_blanks(column, first_row_);
      merged[row] = own[row];
    }
  }
  return merged;
}

}  // namespace surestep
