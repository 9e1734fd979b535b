#include "core/io/log_columns.h"

#include <algorithm>
#include <map>

#include "core/base/fail.h"
#include "core/base/statistics.h"

namespace surestep {
namespace {

// A path has no flags.
std::string remedy_for(const std::string& key, TableKind kind) {
  return kind == TableKind::kTrajectory ? "rename one"
                                        : "choose one with --column " + key + "=NAME";
}

class ChannelFinder {
 public:
  // `slots` is how many joints the file numbers.
  ChannelFinder(const CsvTable& table, const Names& joints, size_t slots, TableKind kind)
      : table_(table), joints_(joints), slots_(slots), kind_(kind) {
    for (size_t column = 0; column < table.header().size(); ++column) {
      const ColumnMeaning& meaning = meanings_.emplace_back(table.header()[column], joints, kind);
      if (meaning.holds_names && meaning.number) {
        if (names_a_joint(column)) {
          name_columns_[*meaning.number] = column;
        } else if (meaning.further.empty()) {
          name_columns_.emplace(*meaning.number, column);
        }
      }
      if (meaning.quantity && !meaning.joint && (meaning.number || joints.size() == 1))
        families_[*meaning.quantity][meaning.family].emplace(meaning.number.value_or(0), column);
    }
  }

  Channel channel_in(size_t column) const {
    return {{{column, std::nullopt}}, meanings_[column].word, ""};
  }

  // `named` is the joint whose name the file gives it, and `slot` its place among the numbers.
  Channel find(Quantity quantity, size_t named, size_t slot, const std::string& key) const {
    std::vector<ColumnMatch> matches = by_name(quantity, named);
    // One column that merely has a joint's name in it must not displace a numbered set.
    bool all_are_named = true;
    for (size_t j = 0; j < joints_.size(); ++j) all_are_named &= !by_name(quantity, j).empty();
    const auto is_plain = [](const ColumnMatch& match) { return match.further.empty(); };
    if (!all_are_named && std::ranges::none_of(matches, is_plain))
      add_numbered(quantity, slot, matches);
    const std::optional<size_t> column =
        choose_column(table_, matches, key, remedy_for(key, kind_));
    if (!column) return {};
    Channel channel = channel_in(*column);
    if (meanings_[*column].joint) return channel;
    const Family& family = families_[quantity].at(meanings_[*column].family);
    if (!is_named_in_rows(family)) return channel;
    channel.columns.clear();
    for (const auto& [number, own] : family) {
      if (name_columns_.contains(number))
        channel.columns.emplace_back(own, name_columns_.at(number));
    }
    return channel;
  }

  bool is_numbered(const Channel& channel) const {
    return channel && joints_.size() > 1 && !channel.columns[0].second &&
           !meanings_[channel.columns[0].first].joint;
  }

 private:
  using Family = std::multimap<size_t, size_t>;  // columns, by the number in which they differ

  bool names_a_joint(size_t column) const {
    for (size_t row = 0; row < table_.rows(); ++row) {
      if (std::ranges::count(joints_, table_.text(row, column)) > 0) return true;
    }
    return false;
  }

  bool is_named_in_rows(const Family& family) const {
    return name_columns_.contains(family.begin()->first);
  }

  static size_t first_number(const Family& family) {
    return std::min<size_t>(family.begin()->first, 1);
  }

  bool is_whole(const Family& family) const {
    for (size_t slot = 0; slot < slots_; ++slot) {
      if (!family.contains(first_number(family) + slot)) return false;
    }
    return true;
  }

  ColumnMatch match_of(size_t column) const {
    return {column, meanings_[column].rank, meanings_[column].further};
  }

  std::vector<ColumnMatch> by_name(Quantity quantity, size_t joint) const {
    std::vector<ColumnMatch> matches;
    for (size_t column = 0; column < meanings_.size(); ++column) {
      if (meanings_[column].quantity == quantity && meanings_[column].joint == joint)
        matches.push_back(match_of(column));
    }
    return matches;
  }

  // A family that lacks a joint counts only if it is plainly named, and none is whole.
  void add_numbered(Quantity quantity, size_t slot, std::vector<ColumnMatch>& matches) const {
    const bool has_whole = std::ranges::any_of(
        families_[quantity], [&](const auto& entry) { return is_whole(entry.second); });
    for (const auto& [words, family] : families_[quantity]) {
      const bool is_plain = meanings_[family.begin()->second].further.empty();
      if (!is_whole(family) && (has_whole || !(is_plain || is_named_in_rows(family)))) continue;
      const auto [first, last] = family.equal_range(
          is_named_in_rows(family) ? family.begin()->first : first_number(family) + slot);
      for (auto entry = first; entry != last; ++entry) matches.push_back(match_of(entry->second));
    }
  }

  const CsvTable& table_;
  const Names& joints_;
  size_t slots_;
  TableKind kind_;
  std::vector<ColumnMeaning> meanings_;
  std::map<size_t, size_t> name_columns_;  // by number
  std::array<std::map<Names, Family>, kQuantities> families_;
};

}  // namespace

LogColumns::LogColumns(const CsvTable& table, const Names& joints, const Settings& given,
                       const Names& order, TableKind kind, bool ignores_velocity)
    : table_(table), slots_(joints), found_(joints.size()) {
  const ChannelFinder finder(table, joints, std::max(joints.size(), order.size()), kind);
  Settings unknown = given;
  unknown.erase("time");
  for (size_t j = 0; j < joints.size(); ++j) {
    const size_t slot = order.empty() ? j : std::ranges::find(order, joints[j]) - order.begin();
    if (!order.empty() && slot == order.size())
      fail("--order lacks the joint \"{}\"; it must list all of {}", excerpt(joints[j]),
           excerpt(join(joints)));
    const size_t named = order.size() == joints.size() ? slot : j;
    slots_[j] = joints[named];
    for (const Quantity quantity : {kPosition, kVelocity, kForce}) {
      const std::string key = joints[j] + "." + quantity_names(kind)[quantity];
      const bool is_given = unknown.erase(key) > 0;
      if ((quantity == kVelocity && (ignores_velocity || kind != TableKind::kForceLog)) ||
          (quantity == kForce && kind == TableKind::kTrajectory))
        continue;
      found_[j][quantity] = is_given ? finder.channel_in(table.require(given.at(key)))
                                     : finder.find(quantity, named, slot, key);
      numbered_ |= !is_given && finder.is_numbered(found_[j][quantity]);
    }
  }
  if (!unknown.empty())
    fail(
        "--column {}=... is not valid: it must be time, or a joint's name and .position, .velocity "
        "or .{}",
        excerpt(unknown.begin()->first), quantity_names(kind)[kForce]);
  find_time(given, kind);
  for (auto& channels : found_) {
    for (Channel& channel : channels) {
      if (channel) channel.unit = unit_of(channel.columns[0].first);
    }
  }
}

void LogColumns::find_time(const Settings& given, TableKind kind) {
  const bool has_position = !found_.empty() && found_[0][kPosition];
  const std::string position =
      has_position ? table_.header()[found_[0][kPosition].columns[0].first] : "";
  time_ = given.contains("time") ? named_time_column(table_, given.at("time"))
                                 : find_time_column(table_, position, remedy_for("time", kind));
  // A row of units has no number anywhere. Otherwise it is data with a bad time.
  const std::string_view first = table_.text(0, time_.column);
  bool has_units = std::ranges::none_of(first, is_digit) && !first.empty() && table_.rows() > 1;
  for (size_t column = 0; column < table_.header().size(); ++column) {
    const std::string_view cell = table_.text(0, column);
    has_units &= cell.find_first_not_of("+-.,0123456789eE") != std::string_view::npos ||
                 cell.empty() || cell == "-";
  }
  first_row_ = has_units ? 1 : 0;
}

std::string LogColumns::unit_of(size_t column) const {
  if (first_row_ == 0) return without_unit(table_.header()[column]).second;
  std::string unit = lower_case(table_.text(0, column));
  std::erase_if(unit, [](char letter) {
    return std::string_view("[]() -").find(letter) != std::string_view::npos;
  });
  return unit;
}

Names LogColumns::unused() const {
  std::set<size_t> used{time_.column, time_.fraction.value_or(time_.column)};
  for (const auto& channels : found_) {
    for (const Channel& channel : channels) {
      for (const auto& [column, names] : channel.columns)
        used.insert({column, names.value_or(column)});
    }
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
