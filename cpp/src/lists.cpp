#include "lists.hpp"

#include "compatibility.hpp"
#include "underneath.hpp"

#include <Tpetra_CrsMatrix.hpp>
#include <Tpetra_Vector.hpp>
#include <Xpetra_TpetraMap.hpp>
#include <Xpetra_TpetraMultiVector.hpp>
#include <algorithm>
#include <unke/detail/bridging.hpp>
#include <unke/detail/teuchos.hpp>

// Applications put FROSch's enumeration into their lists. This is the same type, without its
// header.
namespace FROSch {
enum DofOrdering { NodeWise = 0, DimensionWise = 1, Custom = 2 };
}

namespace unke::detail {
namespace {

using Teuchos::any;
using Teuchos::ParameterList;
using Teuchos::RCP;

/// The types that an object may come as.
template <class... Types>
struct OneOf {
  template <class Use>
  static bool single(const any& value, Use use) {
    return visit<Types...>(value, use);
  }

  /// Calls `use(index, item)` for an array of them.
  template <class Use>
  static bool each(const any& value, Use use) {
    return visit<Teuchos::ArrayRCP<Types>..., Teuchos::Array<Types>...>(
        value, [&](const auto& items) {
          for (std::size_t index = 0; index < static_cast<std::size_t>(items.size()); ++index)
            use(index, items[index]);
        });
  }

  using Arrays = OneOf<Teuchos::ArrayRCP<Types>...>;
};

template <class... Types>
using PointerTo = OneOf<RCP<Types>..., RCP<const Types>...>;

template <class LO, class GO, class NO>
bridge::Map copyOf(const Tpetra::Map<LO, GO, NO>& map) {
  bridge::Map copy{true, {}};
  const auto ids = globalIds(map);
  copy.ids.reserve(ids.size());
  std::copy(ids.begin(), ids.end(), std::back_inserter(copy.ids));
  return copy;
}

template <class SC, class LO, class GO, class NO>
bridge::Table copyOf(const Tpetra::MultiVector<SC, LO, GO, NO>& vectors) {
  bridge::Table copy{true, copyOf(*vectors.getMap()).ids, vectors.getNumVectors(), {}};
  for (std::size_t column = 0; column < copy.columns; ++column) {
    const auto values = vectors.getData(column);
    for (const double value : asDoubles(values.get(), copy.ids.size()))
      copy.values.push_back(value);
  }
  return copy;
}

template <class LO, class GO, class NO>
bridge::Map copyOf(const Xpetra::Map<LO, GO, NO>& map) {
  return copyOf(Xpetra::toTpetra(map));
}

template <class SC, class LO, class GO, class NO>
bridge::Table copyOf(const Xpetra::MultiVector<SC, LO, GO, NO>& vectors) {
  return copyOf(Xpetra::toTpetra(vectors));
}

/// Without its vertices. Of complex entries, the real parts.
template <class SC, class LO, class GO, class NO>
bridge::Gradient copyOf(const Tpetra::CrsMatrix<SC, LO, GO, NO>& matrix) {
  if (!matrix.isFillComplete()) throw Error("the matrix \"D0\" must be fill complete");
  bridge::Gradient copy{true, copyOf(*matrix.getRowMap()).ids, {0}, {}, {}, {}};
  const auto local = matrix.getLocalMatrixHost();
  const auto vertices = globalIds(*matrix.getColMap());
  for (std::size_t row = 0; row < copy.row_ids.size(); ++row) {
    for (auto entry = local.graph.row_map(row); entry < local.graph.row_map(row + 1); ++entry) {
      copy.columns.push_back(vertices[local.graph.entries(entry)]);
      copy.values.push_back(std::real(SC(local.values(entry))));
    }
    copy.offsets.push_back(copy.columns.size());
  }
  return copy;
}

template <class SC, class LO, class GO, class NO>
bridge::Gradient copyOf(const Xpetra::Matrix<SC, LO, GO, NO>& matrix) {
  const auto tpetra = underneath(&matrix);
  if (tpetra.is_null()) throw Error("the Xpetra matrix \"D0\" must wrap one Tpetra::CrsMatrix");
  return copyOf(*tpetra);
}

/// A null pointer gives an object that is not `given`.
template <class Object>
auto copyOf(const RCP<Object>& object) {
  using Copy = decltype(copyOf(*object));
  return object.is_null() ? Copy{} : copyOf(*object);
}

template <class LO, class GO, class NO>
using Coordinates =
    PointerTo<Xpetra::MultiVector<double, LO, GO, NO>, Tpetra::MultiVector<double, LO, GO, NO>>;

struct Entries {
  const ParameterList& list;

  /// Calls `take(value)` if the `key` is there, which returns whether the type is as `expected`.
  template <class Take>
  void operator()(const std::string& key, const std::string& expected, Take take) const {
    const auto* entry = list.getEntryPtr(key);
    if (entry && !take(entry->getAny()))
      throw Error("the parameter \"" + key + "\" is of type " + entry->getAny().typeName() +
                  ", but must be " + expected);
  }
};

} // namespace

template <class SC, class LO, class GO, class NO>
bridge::Gradient Objects<SC, LO, GO, NO>::gradient(const ParameterList& list) {
  using Matrices = PointerTo<Xpetra::Matrix<SC, LO, GO, NO>, Tpetra::CrsMatrix<SC, LO, GO, NO>,
                             Tpetra::CrsMatrix<double, LO, GO, NO>>;
  const Entries read{list};
  bridge::Gradient gradient{};
  read("D0", "an RCP to a Tpetra or Xpetra matrix", [&](const any& value) {
    return Matrices::single(value, [&](const auto& matrix) { gradient = copyOf(matrix); });
  });
  if (!gradient.given) return gradient;
  read("Coordinates", "an RCP to a Tpetra or Xpetra multivector", [&](const any& value) {
    return Coordinates<LO, GO, NO>::single(
        value, [&](const auto& vectors) { gradient.vertices = copyOf(vectors); });
  });
  if (!gradient.vertices.given) throw Error("\"D0\" needs the \"Coordinates\" of its vertices");
  return gradient;
}

template <class SC, class LO, class GO, class NO>
std::vector<bridge::Block> Objects<SC, LO, GO, NO>::blocks(const ParameterList& list) {
  using Maps = PointerTo<Xpetra::Map<LO, GO, NO>, Tpetra::Map<LO, GO, NO>>;
  using Vectors = PointerTo<Xpetra::MultiVector<SC, LO, GO, NO>,
                            Tpetra::MultiVector<SC, LO, GO, NO>, Tpetra::Vector<SC, LO, GO, NO>>;
  using Integers = OneOf<unsigned, int, FROSch::DofOrdering>;

  std::vector<bridge::Block> blocks;
  const auto block = [&](std::size_t index) -> bridge::Block& {
    while (blocks.size() <= index) blocks.push_back({{}, {}, {}, -1, -1, {}, {}});
    return blocks[index];
  };
  const Entries read{list};
  // An object may be given for the first block, or in an array under "<key> Vector" for all.
  const auto readObjects = [&](auto types, const std::string& key, const std::string& kind,
                               auto member) {
    const auto store = [&](std::size_t index, const auto& object) {
      block(index).*member = copyOf(object);
    };
    const auto storeFirst = [&](const auto& object) { store(0, object); };
    if (key != "Nodes Map")
      read(key, "an RCP to a Tpetra or Xpetra " + kind,
           [&](const any& value) { return types.single(value, storeFirst); });
    read(key + " Vector",
         "an ArrayRCP with an RCP to a Tpetra or Xpetra " + kind + " for each block",
         [&](const any& value) { return types.each(value, store); });
  };
  const auto readIntegers = [&](const std::string& key, auto member) {
    const auto store = [&](std::size_t index, std::int64_t integer) {
      block(index).*member = integer;
    };
    read(key, "an ArrayRCP of integers",
         [&](const any& value) { return Integers::each(value, store); });
  };

  block(0);
  readObjects(Maps(), "Repeated Map", "map", &bridge::Block::repeated);
  readObjects(Maps(), "Nodes Map", "map", &bridge::Block::nodes);
  readObjects(Coordinates<LO, GO, NO>(), "Coordinates List", "multivector",
              &bridge::Block::coordinates);
  readObjects(Vectors(), "Null Space", "multivector", &bridge::Block::null_space);
  readIntegers("DofsPerNode Vector", &bridge::Block::dofs_per_node);
  readIntegers("DofOrdering Vector", &bridge::Block::ordering);
  read("Dofs Maps Vector", "an ArrayRCP with an ArrayRCP of maps for each block",
       [&](const any& value) {
         return Maps::Arrays::each(value, [&](std::size_t index, const auto& maps) {
           for (const auto& map : maps) block(index).components.push_back(copyOf(map));
         });
       });
  return blocks;
}

UNKE_INSTANTIATE(Objects);

} // namespace unke::detail
