"""Classic case-control data, each as a new DataFrame. Every docstring gives its source."""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = [
    "load_berry_table1",
    "load_berry_table4",
    "load_breslow_table5_stage1",
    "load_breslow_table5_stage2",
    "load_endometrial",
    "load_esoph",
    "load_infert",
    "load_parodi_example1",
    "load_parodi_example2",
    "load_walker_table6_1",
    "load_walker_table6_2",
    "load_wilms",
    "load_yanagawa_table1",
    "load_yanagawa_table4a",
    "load_yanagawa_table4a1",
    "load_yanagawa_table4a2",
    "load_yanagawa_table6b",
    "load_yanagawa_table6b1",
    "load_yanagawa_table6b2",
    "load_yanagawa_table10",
    "load_yanagawa_table12",
]


def _load(name: str) -> pd.DataFrame:
    with (resources.files(__name__) / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def load_infert() -> pd.DataFrame:
    """Secondary infertility after abortion: 83 cases, matched 1:2 (one set is a pair).

    Returns
    -------
    DataFrame
        248 rows. Columns: ``set``; ``pooled_set``, which merges sets with the same matching values;
        ``case``; ``spontaneous`` and ``induced`` abortions (0, 1, 2 or more); and the matching
        variables ``age``, ``parity`` and ``education``.

    References
    ----------
    Source: Trichopoulos et al. (1976), by way of R's ``datasets::infert`` (GPL-2 or GPL-3).

    Trichopoulos, D. et al. (1976). Induced abortion and secondary infertility. British Journal of
    Obstetrics and Gynaecology 83, 645-650.
    """
    return _load("infert")


def load_esoph() -> pd.DataFrame:
    """Oesophageal cancer, alcohol and tobacco in Ille-et-Vilaine: 200 cases and 775 controls.

    Returns
    -------
    DataFrame
        975 rows. Columns: ``case``; ``agegp`` (1 to 6), ``age_c`` (``agegp`` less 4) and ``age55``
        (55 or older); ``alc`` and ``tob`` (groups 0 to 3); ``alc_g`` and ``tob_g`` (a typical g/day
        for the group); ``alc80`` and ``tob10`` (at least 80 and 10 g/day); ``alc_rev`` (3 less
        ``alc``).

    References
    ----------
    Source: Tuyns et al., in Breslow and Day (1980), by way of R's ``datasets::esoph`` (GPL-2 or
    GPL-3), with one row a person.

    Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I: The
    Analysis of Case-Control Studies. Lyon: IARC.
    """
    return _load("esoph")


def load_endometrial() -> pd.DataFrame:
    """Endometrial cancer and oestrogens in a retirement community: 63 sets of 1:4.

    Returns
    -------
    DataFrame
        315 rows. Columns: ``set``; ``case``; ``gall`` (gall-bladder disease), ``hyp``
        (hypertension), ``ob`` (obesity), ``est`` (oestrogen use) and ``non`` (other drugs);
        ``duration`` of use in months; ``dose`` (0 to 3) and ``dose_group``; ``age`` and ``age_c``
        (decades from 70). Some values are missing.

    References
    ----------
    Source: Mack et al. (1976), in Breslow and Day (1980), by way of ``bdendo`` in R's Epi package
    (GPL-2).

    Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I: The
    Analysis of Case-Control Studies. Lyon: IARC.
    """
    return _load("endometrial")


def load_wilms() -> pd.DataFrame:
    """Relapse in a cohort of 4,028 children with Wilms tumour.

    Returns
    -------
    DataFrame
        4,028 rows. Columns: ``id``; ``rel`` (relapse) at ``edrel`` days, and ``edrel_untied`` with
        ties broken; ``instit`` (local histology, 2 is unfavourable); ``unfav`` (central histology);
        ``stage``; ``study``; ``age`` in years; ``subcohort``; ``phase2_cc`` (relapsed or in the
        subcohort); ``instit_late`` (``instit``, plus 2 for stages 3 and 4).

    References
    ----------
    Source: the National Wilms Tumor Study, in Breslow and Chatterjee (1999), by way of ``nwtco`` in
    R's survival package (LGPL-2 or later).

    Breslow, N. E. and Chatterjee, N. (1999). Design and analysis of two-phase studies with binary
    outcome applied to Wilms tumour prognosis. Applied Statistics 48, 457-468.
    """
    return _load("wilms")


def load_berry_table1() -> pd.DataFrame:
    """Lung cancer and asbestos dust in Quebec miners and millers, in ten dose groups.

    Returns
    -------
    DataFrame
        10 rows. Columns: ``dose_lower``, ``dose_upper`` and the mean ``dose`` (million particles
        per cubic foot times years); ``cases``; ``controls``.

    References
    ----------
    Source: McDonald et al., in G. Berry (1980), Dose-response in case-control studies, Journal of
    Epidemiology and Community Health 34, 217-222, Table 1.
    """
    return _load("berry_table1")


def load_berry_table4() -> pd.DataFrame:
    """Lung cancer and smoking in the Quebec study: 140 sets with one to three controls.

    Returns
    -------
    DataFrame
        412 rows. Columns: ``set_id`` (arbitrary), ``case``, ``smoker``.

    References
    ----------
    Source: McDonald et al., in G. Berry (1980), Dose-response in case-control studies, Journal of
    Epidemiology and Community Health 34, 217-222, Table 4.
    """
    return _load("berry_table4")


def load_breslow_table5_stage1() -> pd.DataFrame:
    """Phase one of an illustrative two-phase study.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``factory``, ``cases``, ``controls``.

    References
    ----------
    Source: N. E. Breslow (1996), Statistics in epidemiology: the case-control study, Journal of the
    American Statistical Association 91, 14-28, Table 5, after White (1982).
    """
    return _load("breslow_table5_stage1")


def load_breslow_table5_stage2() -> pd.DataFrame:
    """Phase two of the same study, in which smoking was measured.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``factory``, ``smoker``, ``cases``, ``controls``.

    References
    ----------
    Source: N. E. Breslow (1996), Statistics in epidemiology: the case-control study, Journal of the
    American Statistical Association 91, 14-28, Table 5, after White (1982).
    """
    return _load("breslow_table5_stage2")


def load_parodi_example1() -> pd.DataFrame:
    """Invented data in which sex confounds the odds ratio.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``sex``, ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: S. Parodi and E. Bottarelli, Controlling for confounding in case-control studies,
    Example 1.
    """
    return _load("parodi_example1")


def load_parodi_example2() -> pd.DataFrame:
    """Invented data in which sex modifies the odds ratio.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``sex``, ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: S. Parodi and E. Bottarelli, Controlling for confounding in case-control studies,
    Example 2.
    """
    return _load("parodi_example2")


def load_walker_table6_1() -> pd.DataFrame:
    """Testicular cancer and undescended testis.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``cryptorchid``, ``cases``, ``controls``.

    References
    ----------
    Source: Morrison (1976), as given in A. M. Walker's textbook chapter Case-control studies, Table
    6.1.
    """
    return _load("walker_table6_1")


def load_walker_table6_2() -> pd.DataFrame:
    """Lung cancer and 50 or more ferruginous bodies per gram of lung.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``high_bodies``, ``cases``, ``controls``.

    References
    ----------
    Source: Warnock and Churg (1975), as given in A. M. Walker's textbook chapter Case-control
    studies, Table 6.2.
    """
    return _load("walker_table6_2")


def load_yanagawa_table1() -> pd.DataFrame:
    """A whole hypothetical population.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``exposed``, ``diseased``, ``disease_free``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 1.
    """
    return _load("yanagawa_table1")


def load_yanagawa_table4a() -> pd.DataFrame:
    """Hypothetical probabilities in which a third factor hides an association.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``z``, ``exposed``, ``case_prob``, ``control_prob``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 4A.
    """
    return _load("yanagawa_table4a")


def load_yanagawa_table4a1() -> pd.DataFrame:
    """Expected counts from Table 4A in a study stratified on the third factor.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``z``, ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 4A-1.
    """
    return _load("yanagawa_table4a1")


def load_yanagawa_table4a2() -> pd.DataFrame:
    """Expected counts from Table 4A in a study that ignores the third factor.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 4A-2.
    """
    return _load("yanagawa_table4a2")


def load_yanagawa_table6b() -> pd.DataFrame:
    """Hypothetical probabilities in which a third factor creates an association.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``z``, ``exposed``, ``case_prob``, ``control_prob``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 6B.
    """
    return _load("yanagawa_table6b")


def load_yanagawa_table6b1() -> pd.DataFrame:
    """Expected counts from Table 6B in a study stratified on the third factor.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``z``, ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 6B-1.
    """
    return _load("yanagawa_table6b1")


def load_yanagawa_table6b2() -> pd.DataFrame:
    """Expected counts from Table 6B in a study that ignores the third factor.

    Returns
    -------
    DataFrame
        2 rows. Columns: ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 6B-2.
    """
    return _load("yanagawa_table6b2")


def load_yanagawa_table10() -> pd.DataFrame:
    """Hypothetical counts in which a third factor is tied to exposure but not to disease.

    Returns
    -------
    DataFrame
        4 rows. Columns: ``z``, ``exposed``, ``cases``, ``controls``.

    References
    ----------
    Source: T. Yanagawa (1979), Designing case-control studies, Environmental Health Perspectives
    32, 143-156, Table 10.
    """
    return _load("yanagawa_table10")


def load_yanagawa_table12() -> pd.DataFrame:
    """Lung cancer, smoking and work in shipyards and construction in coastal Georgia.

    Returns
    -------
    DataFrame
        12 rows. Columns: ``smoking`` (0 none or light, 1 moderate, 2 heavy), ``shipbuilding``,
        ``construction``, ``cases``, ``controls``. The data are part of a study, chosen for
        illustration only.

    References
    ----------
    Source: W. J. Blot, in T. Yanagawa (1979), Designing case-control studies, Environmental Health
    Perspectives 32, 143-156, Table 12.
    """
    return _load("yanagawa_table12")
