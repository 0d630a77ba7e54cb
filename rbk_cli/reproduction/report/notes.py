"""What the report says about the paper itself. None of it depends on a result."""

from rbk_cli.plotting.text import Block, Bullets, Table, Text

PAPER = Text(
    "Kane, Onisk, Reichel and Rodriguez, “Approximating matrix functions by block Krylov methods "
    "with randomized vectors”, compute f(A)b from a block of ℓ columns: b and ℓ − 1 random "
    "ones. They compare classical (RCBL, RCBA), global (RGBL, RGBA) and loop-interchange (RLBL, "
    "RLBA) block Lanczos and Arnoldi methods, and stop when RDBI, the relative change between "
    "steps, is within a tolerance."
)

CAVEATS: list[Block] = [
    Text(
        "Our copy of the paper has the captions of its figures, but not the figures. Their axes "
        "and the block sizes (1, 2, 3, 5, 10, 15 and 20, all that the text names) are our guess. "
        "Each claim that needs a best, worst or unnamed ℓ is marked as resting on it. The paper "
        "does not name f for its networks either; we take the exponential.",
        "We did not see the figures.",
    ),
    Text(
        "That run timed a product which reads only one triangle of a symmetric matrix at small ℓ. "
        "The paper describes no such product, and it halves the time at ℓ = 1 that every saving "
        "is measured against, so the experiments now read all of A. The first list of claims "
        "counted some sentences several times, had one limit that is not in the paper, judged one "
        "average by its worst case, and let rounding decide the steps of loop-interchange. The "
        "small √H and H⁻¹ are now corrected to the last digit too, since their rounding errors "
        "kept runs from reaching 1e-15. We also made the product faster on wide blocks, after "
        "three claims on time had failed with it. The thresholds of the verdicts have not changed.",
        "The product and the list of claims were revised after a first run.",
    ),
    Text(
        "Each finding is judged by the claims that make up its main statement. The paper's other "
        "remarks are judged too, and counted beside it. We drew that line after we had seen the "
        "verdicts of an earlier run. On those it favoured the paper in finding 3. It went against "
        "the paper in finding 4, whose remarks say where there is no gain.",
        "Which claims decide a finding is our reading.",
    ),
]

CHOICES = Table(
    ["Left open", "Our choice"],
    [
        ["Block sizes", "1, 2, 3, 5, 10, 15 and 20, which are all that the text mentions."],
        [
            "Axes of the figures",
            "RDBI against the step, as a mean over the runs that got that far, and time against ℓ. "
            "We add a row for the steps.",
        ],
        ["f for the networks", "The exponential, with the constant b of norm 1."],
        ["1% noise", "Gaussian, scaled to 1% of the norm of the exact right-hand side."],
        ["MᵀM", "Formed once as a dense matrix, before the clock starts."],
        [
            "What a repetition redraws",
            "The random columns only. At the same ℓ and repetition, all methods share them.",
        ],
        [
            "f(H) for global and loop-interchange blocks",
            "Only on the part of H that belongs to b, which saves them some time. The recurrence "
            "runs for all ℓ columns.",
        ],
        ["What is timed", "From drawing the block to forming f(A)b."],
        ["The product with A", "Our compiled kernel, which reads all of A once at every ℓ."],
        [
            "f(H) at the tolerance 1e-15",
            "The root and the inverse get one Newton correction, which is timed.",
        ],
        [
            "A tolerance out of reach",
            "A run ends as stagnated after three steps of mere rounding noise (six with the "
            "corrected f(H)), which are counted and timed, or at the step limit.",
        ],
        [
            "Singular blocks",
            "Householder QR carries on at full width. In Arnoldi such a block is orthogonalized "
            "a second time.",
        ],
        ["A gain with no ℓ named", "The best ℓ > 1, against ℓ = 1."],
        ["“The other methods” with no ℓ named", "Their best method and ℓ."],
    ],
    text_columns=2,
)

UNJUDGED = Bullets(
    [
        "The methods also “perform well” at larger tolerances such as 1e-5 (section 4): no measure "
        "is given. The RDBI curves show the step at which each passes any tolerance.",
        "A larger ℓ “does not consistently” reduce RDBI (section 4.1): a run stops once RDBI is "
        "under the tolerance, so how far under is chance.",
        "A product with a few vectors takes hardly longer than with one (section 1): this is a "
        "property of the machine and the kernel, measured above.",
        "On the networks, RDBI is similar for all methods and varies little (section 4.4): runs "
        "that stop at one tolerance cannot do otherwise. The medians stand beside ours above.",
        "The times in Table 3 have “small standard deviations”: no measure is given.",
        "The summaries that close sections 4.2 and 5 repeat claims that are judged one by one.",
    ]
)

RELATED_WORK = Bullets(
    [
        "Chen, Huber, Lin and Zaid, “Preconditioning without a preconditioner using randomized "
        "block Krylov subspace methods” (arXiv:2501.18717), put random columns beside b for a "
        "positive definite linear system. They prove that this beats CG with a broad class of "
        "Nyström preconditioners, counted in passes over A. It is the closest earlier work. Our "
        "CG is given far more columns than the block has, so the figure is no test of that proof.",
        "Frangella, Tropp and Udell, “Randomized Nyström preconditioning” (arXiv:2110.02820), is "
        "the source of `nystrom-cg`.",
        "Güttel and Schweitzer, “Randomized sketching for Krylov approximations of large-scale "
        "matrix functions” (arXiv:2208.11447), is the source of `sketched`. They aim at bases too "
        "large to orthogonalize. The paper's preliminary experiments suggest that sketching "
        "speeds up its methods on some problems and not on others. It shows no data.",
        "Xu and Chen, “A posteriori error bounds for the block-Lanczos method for matrix function "
        "approximation” (arXiv:2211.15643), give bounds that could stop a run in place of RDBI.",
        "Chen, Epperly, Meyer, Musco and Rao, “Does block size matter in randomized block Krylov "
        "low-rank approximation?” (arXiv:2508.06486), count products with one vector. For a "
        "low-rank approximation, they prove about the same bound for every block size up to the "
        "rank.",
    ]
)

ERRATA = Bullets(
    [
        "The square root in Figures 4 and 5 is complex: Baart's matrix has an eigenvalue near "
        "−0.73, which a shift of 0.01 leaves negative. We return the principal root.",
        "The bound that guides the choice of ℓ (section 2.1) is false as printed. It takes Q from "
        "the random block Ω, where it must come from AΩ. On Shaw's matrix with n = 1024, k = 10 "
        "and p = 5, ‖A − QQᵀA‖ is about 3 and the bound about 1e-3. With AΩ the bound holds.",
        "Section 3 gives ξ = ‖b‖ for the classical method. But a Householder QR, such as "
        "LAPACK's, makes the first column of V₁ equal to −b/‖b‖ when b's first entry is positive, "
        "and the result is then −f(A)b. ξ must be R₁₁, with its sign.",
        "Algorithm 4 forms the next block as W·R⁻¹, where Algorithms 1 and 2 take the Q of the "
        "QR factorization. The two differ once W is numerically singular. On Baart's √(M + 0.01I)b "
        "with n = 256 and ℓ = 15, a block from W·R⁻¹ is over 1e-3 from orthonormal; Q stays "
        "within 1e-14. We use Q.",
        "Section 3 gives ξ = ‖V₁‖ for the global method, in the Frobenius norm, which is always 1. "
        "It must be the norm of the start block before scaling.",
        "In exact arithmetic, loop-interchange gives the ℓ = 1 result for any ℓ, since b's column "
        "never meets the others. The step savings reported for it can only come from rounding.",
        "At ℓ = 1 the three methods are one algorithm, so a lead of RCBA at ℓ = 1 (section 4.2) "
        "is a property of the implementation.",
        "Table 3 cannot be right as printed. The SD of RDBI exceeds max − min for RCBA and RGBA, "
        "and RGBA's mean is too small for its minimum and maximum.",
        "RLBA is said to have the best time in every category of Table 3, but its SD there, "
        "0.0093, is above RGBA's 0.0089.",
        "Table 3 has final RDBI above the tolerance, so some unstated rule ended those runs.",
        "RCBL's saving on Shaw from ℓ = 1 to 15 is given as 56% and as 58%. We judge the first.",
        "wiki-Vote is called undirected. It is directed, which is why its matrix is not symmetric.",
        "Shaw's M + 0.01I is indefinite, and Baart's and Shaw's matrices have such a low numerical "
        "rank that singular blocks are the rule. The paper mentions neither.",
    ]
)
