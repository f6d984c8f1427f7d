"""What a methods paragraph can cite."""

#: A reference is listed when a paragraph holds its key.
CITATIONS = {
    "Bigdely-Shamlo et al., 2015": "Bigdely-Shamlo N, Mullen T, Kothe C, Su K-M, "
    "Robbins KA (2015). The PREP pipeline: standardized preprocessing for large-scale "
    "EEG analysis. Frontiers in Neuroinformatics 9.",
    "Desikan et al., 2006": "Desikan RS, Ségonne F, Fischl B, et al. (2006). An "
    "automated labeling system for subdividing the human cerebral cortex on MRI scans "
    "into gyral based regions of interest. NeuroImage 31, 968–980.",
    "Fischl, 2012": "Fischl B (2012). FreeSurfer. NeuroImage 62, 774–781.",
    "Frauscher et al., 2018": "Frauscher B, von Ellenrieder N, Zelmann R, et al. "
    "(2018). Atlas of the normal intracranial electroencephalogram: "
    "neurophysiological awake activity in different cortical areas. Brain 141.",
    "Gramfort et al., 2013": "Gramfort A, et al. (2013). MEG and EEG data analysis "
    "with MNE-Python. Frontiers in Neuroscience 7.",
    "Grave de Peralta Menendez et al., 2004": "Grave de Peralta Menendez R, Murray MM, "
    "Michel CM, Martuzzi R, Gonzalez Andino SL (2004). Electrical neuroimaging based "
    "on biophysical constraints. NeuroImage 21, 527–539.",
    "Jas et al., 2017": "Jas M, Engemann DA, Bekhti Y, Raimondo F, Gramfort A (2017). "
    "Autoreject: automated artifact rejection for MEG and EEG data. NeuroImage 159, "
    "417–429.",
    "Nolte et al., 2004": "Nolte G, Bai O, Wheaton L, Mari Z, Vorbach S, Hallett M "
    "(2004). Identifying true brain interaction from EEG data using the imaginary part "
    "of coherency. Clinical Neurophysiology 115, 2292–2307.",
    "O'Reilly and Elsabbagh, 2021": "O'Reilly C, Elsabbagh M (2021). Intracranial "
    "recordings reveal ubiquitous in-phase and in-antiphase functional connectivity "
    "between homotopic brain regions in humans. Journal of Neuroscience Research 99, "
    "887–897. doi:10.1002/jnr.24748",
    "O'Reilly et al., 2021": "O'Reilly C, Lewis JD, Theilmann RJ, Elsabbagh M, "
    "Townsend J (2021). In-phase and in-antiphase connectivity in EEG. Preprint.",
    "Perrin et al., 1989": "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). "
    "Spherical splines for scalp potential and current density mapping. "
    "Electroencephalography and Clinical Neurophysiology 72, 184–187.",
    "Pion-Tonachini et al., 2019": "Pion-Tonachini L, Kreutz-Delgado K, Makeig S "
    "(2019). ICLabel: an automated electroencephalographic independent component "
    "classifier, dataset, and website. NeuroImage 198, 181–197.",
    "Seeber and Michel, 2021": "Seeber M, Michel CM (2021). Synchronous brain dynamics "
    "establish brief states of community in distant neuronal populations. eNeuro. "
    "doi:10.1523/ENEURO.0005-21.2021",
    "Stam et al., 2007": "Stam CJ, Nolte G, Daffertshofer A (2007). Phase lag index: "
    "assessment of functional connectivity from multi channel EEG and MEG with "
    "diminished bias from common sources. Human Brain Mapping 28, 1178–1193. "
    "doi:10.1002/hbm.20346",
}
