#include "core/io/column_meaning.h"

#include <algorithm>
#include <array>

namespace surestep {
namespace {

constexpr std::array<std::string_view, kQuantities> kQuantityWords{
    "position positions pos q qpos angle angles theta",
    "velocity velocities vel qd dq qdot qvel speed",
    "effort efforts torque torques tau force input current"};
// The first most surely mean the set points that were sent.
constexpr std::array<std::string_view, 3> kSetPointWords{
    "goal action actions command commands commanded cmd setpoint ctrl",
    "target targets desired des", "reference ref"};
constexpr std::string_view kAskedWords =
    "target desired des d reference ref cmd command commanded setpoint goal";
constexpr std::string_view kIdleWords =
    "actual measured feedback present joint joints state states field as name names";
// Each of these makes a column something else than a joint's quantity.
constexpr std::string_view kOtherWords =
    "error err tcp tool ext external window wrench rate dot limit covariance scaling qdd ddq "
    "acceleration accelerations moment register voltage temperature digital analog";

// How near a header is to JOINT.QUANTITY.
enum Exactness { kExact, kJointAlone, kOtherWord, kWordy, kExactnesses };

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

bool has_any(const Names& words, std::string_view list) {
  const Names wanted = split(list);
  return std::ranges::find_first_of(words, wanted) != words.end();
}

std::optional<int> set_point_preference(const Names& words) {
  for (size_t k = 0; k < kSetPointWords.size(); ++k) {
    if (has_any(words, kSetPointWords[k])) return static_cast<int>(k);
  }
  return std::nullopt;
}

void take_number(Names& words, ColumnMeaning& meaning) {
  const auto last = std::find_if(words.rbegin(), words.rend(), [](const std::string& word) {
    return is_digit(word[0]) && word.size() < 4;
  });
  if (meaning.joint || last == words.rend()) return;
  meaning.number = std::stoul(*last);
  words.erase(std::next(last).base());
}

void take_quantity(const Names& words, ColumnMeaning& meaning) {
  for (const std::string& word : words) {
    for (size_t quantity = 0; quantity < kQuantities; ++quantity) {
      // "current position" is a position, and "current as torque" a torque.
      if (!is_among(word, kQuantityWords[quantity]) || (word == "current" && meaning.quantity))
        continue;
      meaning.quantity = static_cast<Quantity>(quantity);
      meaning.word = word;
    }
  }
  for (const std::string& word : words) {
    if (word != meaning.word && word != "current" && !is_among(word, kIdleWords) &&
        !is_among(word, kAskedWords) && !set_point_preference({word}))
      meaning.further.insert(word);
  }
}

// What was measured comes before what was asked for, and a torque before a current. Nothing, if
// this kind of table has no use for the column.
std::optional<int> preference(const Names& words, TableKind kind, ColumnMeaning& meaning) {
  if (has_any(words, kOtherWords)) return std::nullopt;
  const bool is_asked = has_any(words, kAskedWords);
  if (kind == TableKind::kSetPointLog) {
    if (meaning.quantity.value_or(kPosition) != kPosition) return std::nullopt;
    if (const std::optional<int> found = set_point_preference(words)) {
      meaning.quantity = kForce;
      return found;
    }
  }
  const bool is_sent = is_asked || set_point_preference(words);
  if (is_sent && meaning.quantity != kForce && kind != TableKind::kTrajectory) return std::nullopt;
  return (is_sent ? 2 : 0) + (meaning.word == "current" ? 1 : 0);
}

}  // namespace

const Names& quantity_names(TableKind kind) {
  static const Names forces{"position", "velocity", "torque"},
      set_points{"position", "velocity", "goal_position"};
  return kind == TableKind::kSetPointLog ? set_points : forces;
}

ColumnMeaning::ColumnMeaning(const std::string& header, const Names& joints, TableKind kind) {
  const auto exact = std::ranges::find(joints, header);
  auto [text, unit] = without_unit(exact != joints.end() ? "" : header);
  joint = exact != joints.end() ? exact - joints.begin() : take_joint_name(text, joints);
  Names words = words_of(text);
  take_number(words, *this);
  family = words;
  family.push_back(unit);
  holds_names = has_any(words, "name names");
  take_quantity(words, *this);
  if (joint && words.empty()) quantity = kPosition;
  const std::optional<int> preferred = preference(words, kind, *this);
  if (!preferred || holds_names) quantity.reset();
  if (!preferred || !quantity) return;
  const bool is_exact = text == "." + quantity_names(kind)[*quantity] || text == ".input";
  const Exactness exactness = is_exact            ? kExact
                              : words.empty()     ? kJointAlone
                              : words.size() == 1 ? kOtherWord
                                                  : kWordy;
  // Where a motor stands between the two, the input is the command and the torque its answer.
  const bool is_input = word == "input" && further.empty();
  rank = 4 * (*preferred * kExactnesses + exactness) + (is_input ? 0 : 2) + (unit.empty() ? 0 : 1);
}

}  // namespace surestep
