"""Open an SBML file with libsbml, and check that it is valid wherever that matters to its dynamics."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libsbml

from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.bounds import scan

MOST_ERRORS = 20  # of libsbml's, in one refusal
_SKIPPED_CHECKS = ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY", "OVERDETERMINED_MODEL")
# The numbers of libsbml's errors that change no rate.
_HARMLESS_ERRORS = {
    *range(10401, 10405),  # in annotations
    *range(10801, 10806),  # in notes
    *(20203, 21103, 21123),  # empty lists, which BioNetGen writes
    21121,  # a species that is in a kinetic law without being listed as a modifier
    *(99107, 99108),  # packages that libsbml does not know, which `scan` has judged
}
# The words by which other errors show that they are about a package.
_ABOUT_PACKAGES = re.compile(r"'required'|The L3 package|Package (?!core)\w+ Version")


def read_document(path: Path) -> tuple[Any, list[Problem]]:
    """Return the libsbml document at `path`, and a problem for each package that changes its meaning.

    Raises `InputError` if the file is not valid SBML or holds no model.
    """
    if not path.is_file():
        problem = Problem("", "There is no such file.", "Give the path of an SBML model.")
        raise InputError(str(path), [problem])
    packages = scan(path)
    problems = [
        Problem(f"package {name}", "It cannot be represented.", "Export a flat model in core SBML.")
        for name in packages.needed
    ]
    document = libsbml.readSBMLFromFile(str(path))
    errors = _errors(document)
    # Checking a model with its packages could make libsbml open the other files that it names.
    if not problems and not errors:
        plugins = map(document.getPlugin, range(document.getNumPlugins()))
        for uri, prefix in [(plugin.getURI(), plugin.getPrefix()) for plugin in plugins]:
            if uri in packages.declared:
                document.disablePackage(uri, prefix)
        document.getErrorLog().clearLog()  # with any error in it, the checks below are skipped
        for category in _SKIPPED_CHECKS:
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
        document.checkConsistency()
        errors = _errors(document)
    if errors:
        raise InputError(str(path), problems + errors[:MOST_ERRORS])
    if document.getModel() is None:
        raise InputError(str(path), [Problem("", "It holds no model.", "Give the path of an SBML model.")])
    if dangling := list(_dangling(document.getModel())):
        raise InputError(str(path), problems + dangling)
    return document, problems


def _dangling(model: Any) -> Iterator[Problem]:
    """Yield the references to nothing, which libsbml misses if its checks end early or do not run."""
    named = [(entry, entry.getCompartment(), model.getCompartment) for entry in model.getListOfSpecies()]
    for reaction in model.getListOfReactions():
        references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
        named += [(reference, reference.getSpecies(), model.getSpecies) for reference in references]
    for element, name, find in named:
        if find(name) is None:
            fault = f"Not valid SBML: {name!r} is not defined."
            yield Problem(f"line {element.getLine()}", fault, "Export the model again.")


def _errors(document: Any) -> list[Problem]:
    """Return the errors in the document's log that concern the model itself."""
    problems = []
    for error in map(document.getError, range(document.getNumErrors())):
        message = " ".join(error.getMessage().split())
        is_about_package = error.getPackage() not in ("", "core") or _ABOUT_PACKAGES.search(message)
        is_harmless = is_about_package or error.getErrorId() in _HARMLESS_ERRORS
        if error.isFatal() or (error.isError() and not is_harmless):
            problems.append(
                Problem(f"line {error.getLine()}", f"Not valid SBML: {message}", "Export the model again.")
            )
    return problems
